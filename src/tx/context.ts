import { isObject, read } from "../errors/inspect.js";
import { requireFunction } from "../errors/invalid-parameter-error.js";
import type { TxContext, TxHooks, TxOutcome } from "./tx-types.js";

/** Under this key, a stand-in such as `store.db` gives the handle that it now stands for. */
export const currentHandleKey = /* @__PURE__ */ Symbol.for("tackle.currentHandle");

type Contexts = WeakMap<object, TxContext>;

let found: Contexts | undefined;

/** The ESM and CommonJS builds can meet only on the global object. */
function contexts(): Contexts {
  const shared = globalThis as Record<symbol, Contexts | undefined>;
  return (found ??= shared[Symbol.for("tackle.txContexts")] ??= new WeakMap());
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
