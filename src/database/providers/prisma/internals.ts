// Every use of Prisma's private API, and every change to its objects.
// Read in @prisma/client 7.10, and in 7.10 of the adapters for pg, MariaDB and libsql.
import { AsyncLocalStorage } from "node:async_hooks";
import type { Pool } from "pg";
import { isObject, read } from "../../../core/errors/inspect.js";
import { requireInternal } from "../../drivers/require-internal.js";
import { ignore } from "../../nesting/failure.js";
import { replaceMethod } from "../../nesting/replace-method.js";
import { sharedMap } from "../../nesting/shared-map.js";

const supportedPrisma = "Prisma 7 with @prisma/adapter-pg";

export interface Prisma {
  $transaction(callback: (handle: object) => Promise<unknown>, config?: object): Promise<unknown>;
}

/** How Prisma names the transaction that a request is to run in. */
export interface Target {
  readonly kind: string;
  readonly id: unknown;
}

interface PrismaEngine {
  transaction(action: string, headers: object, subject: object): Promise<unknown>;
}

/** A client or a native handle. */
interface PrivateClient {
  readonly _engine: PrismaEngine;
  readonly _engineConfig: { readonly transactionOptions: object };
  readonly _originalClient: {
    $executeRawInternal(target: Target, method: string, args: [string]): PromiseLike<unknown>;
  };
  _createPrismaPromise(run: (target?: Target) => Promise<void>): PromiseLike<void>;
  $executeRawUnsafe(text: string): unknown;
}

// What a client or a handle tells about itself.

/** A mocked client has no engine, or a function for every key. */
function isReal(client: unknown): client is PrivateClient {
  return typeof read(client, "_engine") === "object" && !!read(client, "_createPrismaPromise");
}

export function isOnSqlite(client: unknown): boolean {
  return read(client, "_activeProvider") === "sqlite";
}

/** The pool that the client's adapter was given, if it was given one. */
export function adapterPoolOf(client: unknown): unknown {
  const config = read(client, "_engineConfig");
  requireInternal(config, "_engineConfig", supportedPrisma);
  return read(read(config, "adapter"), "externalPool");
}

/** Prisma's private members begin with an underscore. */
export function isPublicMember(key: PropertyKey): key is string {
  return typeof key === "string" && !key.startsWith("_");
}

/** Whether a member of a client is a model. Its name may begin with either case. */
export function isModelOf(client: object, key: string): boolean {
  const models = read(read(client, "_runtimeDataModel"), "models");
  const capitalised = key.charAt(0).toUpperCase() + key.slice(1);
  return isObject(models) && (Object.hasOwn(models, key) || Object.hasOwn(models, capitalised));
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

export function requireTargetOf(handle: object): Target {
  const target = targetOf(handle);
  requireInternal(target, "_createPrismaPromise", supportedPrisma);
  return target as Target;
}

// Calls, which are the lazy promises that Prisma's methods give.

/** The method by which `$transaction([…])` starts a call. */
export const listMethod = "requestTransaction";

interface PrismaCall extends PromiseLike<unknown> {
  [listMethod](target: Target): PromiseLike<unknown>;
}

export function isPrismaCall(value: unknown): value is PrismaCall {
  return typeof read(value, listMethod) === "function";
}

/** Whether a call starts when this method of it is called. */
export function startsCall(key: PropertyKey): boolean {
  return key === "then" || key === "catch" || key === "finally";
}

/** Runs a call for a list. Whoever awaits the call later gets this result, and does not run it again. */
export function runCallIn(target: Target, call: PrismaCall): Promise<unknown> {
  const result = Promise.resolve(call[listMethod](target));
  call.then = result.then.bind(result);
  return result;
}

// tackle's own statements.

/** Marks the `Target` of tackle's own statement, which Prisma passes on in the request. */
const ownKey = Symbol.for("tackle.prisma.own");

/** Runs a statement in a native handle's transaction, where no extension of the client sees it. */
export async function executeUnextended(handle: object, text: string): Promise<unknown> {
  const client = handle as PrivateClient;
  const target = targetOf(handle);
  if (!target) return await client.$executeRawUnsafe(text);
  const marked = { ...target, [ownKey]: true };
  return await client._originalClient.$executeRawInternal(marked, "$executeRawUnsafe", [text]);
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

// The methods that tackle wraps. They stay wrapped, and pass on the calls that are not tackle's.

/** A connection for one transaction. It is emptied before the body, whose work would keep it alive. */
export interface Offer {
  /** It gives nothing if the pool is to answer. */
  connect: ((pool: Pool) => Promise<object> | undefined) | undefined;
}

export type Redirect = (target: Target) => Target;

/** Hears what Prisma does in one interactive transaction. */
export interface PrismaObserver {
  /** One operation has been asked for. `action` is its name, such as "findMany". */
  onRequest(action: string, result: Promise<unknown>): void;
  onOwnStatement(result: Promise<unknown>): void;
  onCommit(result: Promise<unknown>): void;
  onRollback(): void;
}

/** What the wrappers go by. All copies of tackle share it, as only the first one wraps a method. */
interface WrapperState {
  readonly context: AsyncLocalStorage<{ offer?: Offer; redirect?: Redirect } | undefined>;
  /** By the id of their transactions. */
  readonly observers: Map<unknown, PrismaObserver>;
  /** For each object, the methods that were found on it and wrapped. */
  readonly wrapped: WeakMap<object, Map<string, unknown>>;
}

let wrapperState: WrapperState | undefined;

function sharedState(): WrapperState {
  if (wrapperState) return wrapperState;
  const shared = sharedMap<WrapperState>("prismaWrappers");
  wrapperState = shared.get(globalThis) ?? {
    context: new AsyncLocalStorage(),
    observers: new Map(),
    wrapped: new WeakMap(),
  };
  shared.set(globalThis, wrapperState);
  return wrapperState;
}

/** Prisma copies this key from the engine's answer to a start into the transaction's `Target`. */
const expiryKey = Symbol.for("tackle.prisma.expiry");

/** When Prisma's time limit ends a transaction, by `performance.now()`, if that is known. */
export function expiryOf(target: Target): number | undefined {
  return read(target, expiryKey) as number | undefined;
}

/** Returns a function that stops the observing. */
export function observeTransaction({ id }: Target, observer: PrismaObserver): () => void {
  const { observers } = sharedState();
  observers.set(id, observer);
  return () => {
    if (observers.get(id) === observer) observers.delete(id);
  };
}

/** An interactive transaction that `work` starts gets its connection from `offer`. */
export function withOffer<Value>(prisma: object, offer: Offer, work: () => Value): Value {
  const requests = read(prisma, "_requestHandler");
  requireInternal(read(requests, "request"), "_requestHandler", supportedPrisma);
  wrapClient(prisma);
  wrapOnce(adapterPoolOf(prisma), "connect", aroundConnect);
  return sharedState().context.run({ offer }, work);
}

/** Whether the running code comes of the work that was given `offer`. */
export function isOffered(offer: Offer): boolean {
  return sharedState().context.getStore()?.offer === offer;
}

/** The requests that `work` makes for some transaction go to the one that `redirect` names. */
export function withRedirect<Value>(redirect: Redirect, work: () => Value): Value {
  return sharedState().context.run({ redirect }, work);
}

export function wrapClient(client: unknown): void {
  if (!isReal(client)) return;
  wrapOnce(client._engine, "transaction", aroundTransactionStep);
  wrapOnce(client._engine, "requestBatch", aroundBatch);
  wrapOnce(read(client, "_requestHandler"), "request", aroundRequest);
}

type Proceed = (args: unknown[]) => unknown;
type Around = (proceed: Proceed, args: unknown[], target: object) => unknown;

function aroundConnect(proceed: Proceed, args: unknown[], pool: object): unknown {
  const { context } = sharedState();
  const connect = args.length === 0 ? context.getStore()?.offer?.connect : undefined;
  return (connect && context.run(undefined, connect, pool as Pool)) ?? proceed(args);
}

function aroundRequest(proceed: Proceed, args: unknown[]): unknown {
  const { context, observers } = sharedState();
  const [request] = args as [{ action: string; transaction?: Target }];
  const { offer, redirect } = context.getStore() ?? {};
  if (offer?.connect ?? redirect) {
    const transaction =
      request.transaction && (redirect?.(request.transaction) ?? request.transaction);
    // The offer ends here, as Prisma sends all callers' batches from the context of the first in a tick.
    return context.run(undefined, proceed, [{ ...request, transaction }]);
  }
  const result = proceed(args) as Promise<unknown>;
  const observer = observers.get(request.transaction?.id);
  if (read(request.transaction, ownKey)) observer?.onOwnStatement(result);
  else observer?.onRequest(request.action, result);
  return result;
}

/** The engine starts, commits and rolls back both transactions and nested ones with one method. */
function aroundTransactionStep(proceed: Proceed, args: unknown[]): unknown {
  const [action, , subject] = args;
  const result = proceed(args) as Promise<object>;
  if (action === "start" && read(subject, "newTxId") === undefined) {
    const timeout = Number(read(subject, "timeout"));
    return result.then((info) => ({ ...info, [expiryKey]: performance.now() + timeout }));
  }
  // A nested transaction has the same id, but no expiry.
  if (read(subject, expiryKey) === undefined) return result;
  const observer = sharedState().observers.get(read(subject, "id"));
  if (action === "commit") observer?.onCommit(result);
  if (action === "rollback") observer?.onRollback();
  return result;
}

/**
 * Prisma sends a transaction's calls of one tick as a batch, and stops at the first that fails. The
 * rest would resolve to `undefined`, as if they had been sent. They get that failure instead.
 */
async function aroundBatch(proceed: Proceed, args: unknown[]): Promise<unknown> {
  const [requests, options] = args as [unknown[], unknown];
  const results = (await proceed(args)) as unknown[];
  const last = results.at(-1);
  if (read(read(options, "transaction"), "kind") !== "itx" || !(last instanceof Error)) {
    return results;
  }
  return requests.map((_request, index) => results[index] ?? last);
}

/**
 * Wraps a method, and does so again only if the wrapper has been taken off. Any other function in
 * its place is taken to call the wrapper. If it were wrapped too, two parties that both insist on
 * being outermost would wrap each other until the stack overflows.
 */
function wrapOnce(target: unknown, name: string, around: Around): void {
  const found = read(target, name);
  if (!isObject(target) || typeof found !== "function") return;
  const { wrapped } = sharedState();
  const originals = wrapped.get(target) ?? new Map<string, unknown>();
  const prototype: unknown = Object.getPrototypeOf(target);
  const isInherited = found === read(prototype, name);
  if (originals.has(name) && originals.get(name) !== found && !isInherited) return;
  wrapped.set(target, originals.set(name, found));

  // A method of the class is looked up each time, as it may be instrumented later.
  const proceed: Proceed = (args) =>
    Reflect.apply((isInherited ? read(prototype, name) : found) as () => unknown, target, args);
  replaceMethod(target, name, (...args: unknown[]) => around(proceed, args, target));
}
