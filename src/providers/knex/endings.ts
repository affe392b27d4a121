import type { Transaction } from "../../connection/transaction.js";
import { TxAbortedError } from "../../errors/tx-errors.js";
import { rollbackFailure } from "../../tx/outcome.js";

/** Settles knex's promise for a transaction, with a value or an error. */
export type Settle = (isResolved: boolean, value: unknown) => void;

/** A handle's `commit()`. Its failure goes to `settle` too, so its promise need not be awaited. */
export function commit(transaction: Transaction, value: unknown, settle: Settle): Promise<void> {
  const committed = transaction.commit();
  committed.then(
    () => settle(true, value),
    (failure: unknown) => settle(false, failure),
  );
  return committed;
}

/** A handle's `rollback()`, which never rejects. With `isQuiet`, knex counts it as a success. */
export function rollback(
  transaction: Transaction,
  error: unknown,
  isQuiet: boolean,
  settle: Settle,
): Promise<void> {
  return transaction.rollback(error).then(
    () => settle(isQuiet, error),
    (failure: unknown) =>
      settle(false, rollbackFailure(isQuiet ? new TxAbortedError() : error, failure)),
  );
}
