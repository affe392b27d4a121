import { TxAbortedError } from "../../../core/errors/tx-errors.js";
import type { Answer, FollowedTransaction } from "../../followed/engine.js";
import { EndMethods } from "./endings.js";
import { afterRelease, markCompleted, override, settleNative } from "./internals.js";
import type { KnexConnection, KnexTransaction } from "./private-types.js";
import { followStatements } from "./statements.js";

/**
 * Has the engine run the statements and the end of a transaction that knex has made. `caller` stands
 * for the user's callback. It is absent under `withTx`, which runs the hooks itself.
 */
export function takeOver(
  native: KnexTransaction,
  connection: KnexConnection,
  transaction: FollowedTransaction,
  caller: { readonly hasThrown: boolean } | undefined,
): EndMethods {
  let isSettled = false;

  function settle(result: Answer): boolean {
    if (isSettled) return false;
    isSettled = true;
    settleNative(native, result);
    if (!caller) return true;
    // After a failure the hooks run at once. Waiting on knex's promise would mark its rejection as handled.
    if (!result.failed && !transaction.parent) afterRelease(native, runHooks);
    else runHooks();
    return true;
  }

  function runHooks(): void {
    // After DDL has ended the transaction, the savepoints that were released in it are stored.
    const outcome = transaction.kind === "nothing" ? "committed" : transaction.ended?.outcome;
    if (outcome === "committed" || outcome === "rolled back") transaction.hooks.settle(outcome);
  }

  function resultFor(error: unknown): Answer {
    // Bare knex would take a callback that throws `undefined` for a rollback with no error.
    if (error !== undefined || caller?.hasThrown) return { failed: true, error };
    if (native.doNotRejectOnRollback === true) return { failed: false, response: undefined };
    return { failed: true, error: new TxAbortedError() };
  }

  const endings = new EndMethods(native.trxClient, transaction, settle);

  function commit(_connection: KnexConnection, value: unknown): Promise<void> {
    markCompleted(native);
    return endings.commit(value);
  }

  function rollback(_connection: KnexConnection, error: unknown): Promise<void> {
    markCompleted(native);
    return endings.rollback(error, resultFor(error));
  }

  followStatements(native.trxClient, connection, transaction);
  override(native, { commit, release: commit, rollback, rollbackTo: rollback });
  return endings;
}
