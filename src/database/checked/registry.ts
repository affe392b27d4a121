// The open transaction of each handle, and of whatever else stands for its connection.
import { isObject } from "../../core/errors/inspect.js";
import { currentHandleOf } from "../../core/tx/context.js";
import type { Transaction } from "../nesting/transaction.js";

type Transactions = WeakMap<object, Transaction>;

/** The ESM and CommonJS builds can meet only on the global object. */
function transactions(): Transactions {
  const shared = globalThis as Record<symbol, Transactions | undefined>;
  return (shared[Symbol.for("tackle.checkedTransactions")] ??= new WeakMap());
}

export function register(handle: unknown, transaction: Transaction): void {
  if (!isObject(handle)) return;
  const all = transactions();
  all.set(handle, transaction);
  // A library with one connection may give the same handle to its next transaction.
  transaction.onEnd(() => all.get(handle) === transaction && all.delete(handle));
}

export function registeredFor(handle: unknown): Transaction | undefined {
  if (!isObject(handle)) return undefined;
  return transactions().get(currentHandleOf(handle));
}
