import { TxAbortedError } from "../../../core/errors/tx-errors.js";
import { reportStray } from "../../../core/match/observers.js";
import { holds } from "../../../core/match/walk.js";
import { rollbackFailure } from "../../../core/tx/outcome.js";
import type { FollowedTransaction } from "../../followed/engine.js";
import { afterRelease, markCompleted, rejectNative, resolveNative } from "./internals.js";
import type { KnexConnection, KnexTransaction } from "./private-types.js";
import { followStatements } from "./statements.js";

/** Settles knex's promise for a transaction, with a value or an error. */
export type Settle = (isResolved: boolean, value: unknown) => void;

/** A handle's `commit()`. Its failure goes to `settle` too, so its promise need not be awaited. */
export function commit(
  transaction: FollowedTransaction,
  value: unknown,
  settle: Settle,
): Promise<void> {
  const committed = transaction.commit();
  committed.then(
    () => settle(true, value),
    (failure: unknown) => settle(false, failure),
  );
  return committed;
}

/** A handle's `rollback()`, which never rejects. With `isQuiet`, knex counts it as a success. */
export function rollback(
  transaction: FollowedTransaction,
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

/**
 * Has the engine run the statements and the end of a transaction that knex has made. `caller` is
 * absent if that is `withTx`, which itself reports the body's error and runs the hooks.
 */
export function takeOverEnd(
  native: KnexTransaction,
  connection: KnexConnection,
  transaction: FollowedTransaction,
  caller: { readonly hasThrown: boolean } | undefined,
): void {
  let settledWith: { readonly value: unknown } | undefined;

  const settle: Settle = (isResolved, value) => {
    if (settledWith) {
      // A callback that ends its savepoint and then throws has nobody left to tell.
      if (caller?.hasThrown && !holds(settledWith.value, value)) {
        reportStray("the callback of a finished savepoint", value);
      }
      return;
    }
    settledWith = { value };
    (isResolved ? resolveNative : rejectNative)(native, value);
    if (!caller) return;
    // Waiting on a rejected promise would hide that nobody else does.
    if (isResolved && !transaction.parent) afterRelease(native, runHooks);
    else runHooks();
  };

  function runHooks(): void {
    // After DDL has ended the transaction, the savepoints that were released in it are stored.
    const outcome = transaction.kind === "nothing" ? "committed" : transaction.ended?.outcome;
    if (outcome === "committed" || outcome === "rolled back") transaction.hooks.settle(outcome);
  }

  followStatements(native.trxClient, connection, transaction);
  native.commit = native.release = (_connection, value) => {
    markCompleted(native);
    return commit(transaction, value, settle);
  };
  native.rollback = native.rollbackTo = (_connection, error) => {
    markCompleted(native);
    // knex takes a rejection with `undefined` for a quiet rollback.
    const hasFailed = error !== undefined || caller?.hasThrown;
    if (hasFailed) return rollback(transaction, error, false, settle);
    const isQuiet = native.doNotRejectOnRollback === true;
    return rollback(transaction, isQuiet ? undefined : new TxAbortedError(), isQuiet, settle);
  };
}
