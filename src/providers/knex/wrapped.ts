// A wrapper of `db.transaction` has its own work before and after the callback. So knex begins and
// ends the transaction as ever, and the engine takes over when the callback is called.
import type { Knex } from "knex";
import { txOf } from "../../connection/provider.js";
import type { Transaction } from "../../connection/transaction.js";
import { TxOutcomeUnknownError, TxPartialCommitError } from "../../errors/tx-errors.js";
import { reportStray } from "../../match/observers.js";
import { holds } from "../../match/walk.js";
import { internalsKey, runBody, type WithInternals } from "../../tx/internals.js";
import type { Tx, TxOptions } from "../../tx/tx-types.js";
import type { Callback } from "./internals.js";
import { adoptAsOwn } from "./take-over.js";

/**
 * The callback for `db.transaction`, which hands its transaction to `begun`. `mode` is what knex was
 * asked for, and `ended` gives what `db.transaction` has returned.
 */
export function callbackFor(
  options: TxOptions,
  mode: object,
  ended: () => Promise<unknown>,
  begun: (tx: Tx<Knex.Transaction>) => void,
): Callback {
  let adopting: Promise<Transaction> | undefined;
  return async (handle) => {
    if (adopting) {
      const message = "db.transaction has called back twice; leave that to withTx's option retry";
      throw new Error(message, { cause: (await adopting).ended?.error });
    }
    const transaction = await (adopting = adoptAsOwn(handle, options, mode));
    return new Promise((resolve, reject) =>
      begun(host(transaction, handle, ended(), resolve, reject)),
    );
  };
}

function host(
  transaction: Transaction,
  handle: Knex.Transaction,
  ended: Promise<unknown>,
  resolve: (value: unknown) => void,
  reject: (error: unknown) => void,
): WithInternals<Tx<Knex.Transaction>> {
  let value: unknown;
  const tx = txOf(transaction, handle, (result) => {
    if (!result.failed) return;
    value = result.error;
    reject(value);
  });
  // Chained here, so that the body runs in the wrapper's async context, such as its tracing span.
  let start: (body: () => unknown) => void;
  const running = new Promise<() => unknown>((ready) => (start = ready)).then(async (body) => {
    value = await runBody(tx, body);
    return value;
  });

  async function commit(): Promise<void> {
    resolve(value);
    try {
      await ended;
    } catch (error) {
      if (transaction.ended?.outcome === "committed") throw new TxPartialCommitError(error);
      await transaction.rollback(error);
      throw error;
    }
    if (transaction.ending) return transaction.commit();
    throw new TxOutcomeUnknownError(new Error("db.transaction returned with its transaction open"));
  }

  /** The wrapper hears of the body's error after the rollback, so it cannot commit in spite of it. */
  async function rollback(): Promise<void> {
    try {
      await tx.rollback();
    } finally {
      await ended.catch((error: unknown) => {
        if (!holds(error, value)) reportStray("a wrapper of db.transaction", error);
      });
    }
  }

  function run(body: () => unknown): Promise<unknown> {
    start(body);
    return running;
  }

  return { ...tx, commit, rollback, [internalsKey]: { ...tx[internalsKey], run } };
}
