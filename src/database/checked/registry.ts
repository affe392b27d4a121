// The open transaction of each handle, and of whatever else stands for its connection.
import { isObject } from "../../core/errors/inspect.js";
import { currentHandleOf } from "../../core/tx/context.js";
import { sharedMap } from "../nesting/shared-map.js";
import type { Transaction } from "../nesting/transaction.js";

let registry: WeakMap<object, Transaction> | undefined;

/** Its name must change with the shape of a transaction, as other versions of tackle may share it. */
function transactions(): WeakMap<object, Transaction> {
  return (registry ??= sharedMap("checkedTransactions.2"));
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
