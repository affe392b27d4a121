import { isObject, read } from "../errors/inspect.js";
import { requireFunction } from "../errors/invalid-parameter-error.js";
import type { TxContext, TxHooks, TxOutcome } from "./tx-types.js";

/** Under this key, a stand-in such as `store.db` gives the handle that it now stands for. */
export const currentHandleKey = /* @__PURE__ */ Symbol.for("tackle.currentHandle");

// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- see `Contexts`
class Existing {
  constructor(target: object) {
    return target;
  }
}

/**
 * A map from handles to contexts. Its parent's constructor returns the handle, so the private field
 * is added to that, unseen. A WeakMap would keep each transaction until a full garbage collection.
 */
class Contexts extends Existing {
  #context: TxContext | undefined;

  static get(handle: object): TxContext | undefined {
    return #context in handle ? handle.#context : undefined;
  }

  static set(handle: object, context: TxContext): void {
    (#context in handle ? handle : new Contexts(handle)).#context = context;
  }
}

let found: typeof Contexts | undefined;

/** The ESM and CommonJS builds can meet only on the global object. */
function contexts(): typeof Contexts {
  const shared = globalThis as Record<symbol, typeof Contexts | undefined>;
  return (found ??= shared[Symbol.for("tackle.txContexts")] ??= Contexts);
}

/** The handle that `db` now stands for, or else `db`. It throws if that handle's transaction has ended. */
export function currentHandleOf<Db>(db: Db): Db {
  return (db as Partial<Record<symbol, Db>>)[currentHandleKey] ?? db;
}

export function createContext(
  handle: unknown,
  hooks: TxHooks,
  attempt: number,
  signal: AbortSignal | undefined,
): TxContext {
  const after = (outcome: TxOutcome) => (hook: () => unknown) => {
    requireFunction("hook", hook);
    hooks.add(outcome, hook);
  };
  const context = {
    attempt,
    signal,
    afterCommit: after("committed"),
    afterRollback: after("rolled back"),
  };
  if (isObject(handle)) contexts().set(handle, context);
  return context;
}

/**
 * The context of the `withTx` that made a handle, or `undefined`. It is for helpers that are given
 * only the handle.
 *
 * @example
 * ```ts
 * async function addUser(tx: typeof db, name: string): Promise<void> {
 *   await tx("users").insert({ name });
 *   txContextOf(tx)?.afterCommit(sendReceipt);
 * }
 * ```
 */
export function txContextOf(handle: unknown): TxContext | undefined {
  const target = read(handle, currentHandleKey) ?? handle;
  return isObject(target) ? contexts().get(target) : undefined;
}
