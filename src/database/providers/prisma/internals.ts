// Every use of Prisma's private API, and every change to its objects.
// Read in @prisma/client 7.10, and in 7.10 of the adapters for pg, MariaDB and libsql.
import { read } from "../../../core/errors/inspect.js";
import { ignore } from "../../nesting/failure.js";

/** How Prisma names the transaction that a request is to run in. */
export interface Target {
  readonly kind: string;
  readonly id: unknown;
}

interface Engine {
  transaction(action: string, headers: object, subject: object): Promise<unknown>;
}

/** A client or a native handle. */
interface PrivateClient {
  readonly _engine: Engine;
  readonly _engineConfig: { readonly transactionOptions: object };
  readonly _originalClient: {
    $executeRawInternal(target: Target, method: string, args: [string]): PromiseLike<unknown>;
  };
  _createPrismaPromise(run: (target?: Target) => Promise<void>): PromiseLike<void>;
  $executeRawUnsafe(text: string): unknown;
}

/** A mocked client has no engine, or a function for every key. */
function isReal(client: unknown): client is PrivateClient {
  return typeof read(client, "_engine") === "object" && !!read(client, "_createPrismaPromise");
}

/** The transaction of a native handle. A client has none. */
export function targetOf(handle: object): Target | undefined {
  if (!isReal(handle)) return undefined;
  let found: Target | undefined;
  const call = handle._createPrismaPromise((target) => {
    found = target;
    return Promise.resolve();
  });
  // Prisma's promises are lazy, and `then` runs the function at once.
  void call.then(ignore);
  return found;
}

/** Runs a statement in a native handle's transaction, where no extension of the client sees it. */
export async function executeUnextended(handle: object, text: string): Promise<unknown> {
  const client = handle as PrivateClient;
  const target = targetOf(handle);
  if (!target) return await client.$executeRawUnsafe(text);
  return await client._originalClient.$executeRawInternal(target, "$executeRawUnsafe", [text]);
}

/**
 * Whether raw statements are prepared, which MySQL cannot do with those for savepoints. The adapter
 * for MariaDB and MySQL prepares them, and only sends those of a nested `$transaction` as text.
 */
export function needsNestedSavepoints(handle: object): boolean {
  const adapter = read(read(handle, "_engineConfig"), "adapter");
  const isAdapter = read(adapter, "adapterName") === "@prisma/adapter-mariadb";
  return isAdapter && read(handle, scopeKey) !== undefined;
}

/** A native handle has this key in the versions that can nest. */
const scopeKey = Symbol.for("prisma.client.transaction.scope_context");

/** Identifies the innermost `$transaction` that is open in a native handle's transaction. */
export function innermostScopeOf(handle: object): unknown {
  const stack = read(read(read(handle, scopeKey), "scopeState"), "stack");
  return Array.isArray(stack) ? stack.at(-1) : undefined;
}

/** Sets a savepoint as a nested `$transaction` does. Prisma keeps these on a stack. */
export function pushSavepoint(handle: object): Promise<unknown> {
  const { _engine: engine, _engineConfig: config } = handle as PrivateClient;
  const options = { ...config.transactionOptions, newTxId: targetOf(handle)?.id };
  return engine.transaction("start", {}, options);
}

/** Ends the savepoint on top of Prisma's stack. With none there, it would end the transaction. */
export function popSavepoint(handle: object, action: "commit" | "rollback"): Promise<unknown> {
  return (handle as PrivateClient)._engine.transaction(action, {}, { id: targetOf(handle)?.id });
}
