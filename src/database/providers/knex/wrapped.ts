// A wrapper of `db.transaction` has its own work before and after the callback. So knex begins and
// ends the transaction or savepoint as ever, and the engine takes over when the callback is called.
import type { Knex } from "knex";
import { type FollowedTransaction, followedTx } from "../../followed/engine.js";
import { TxOutcomeUnknownError, TxPartialCommitError } from "../../../core/errors/tx-errors.js";
import { reportStray } from "../../../core/match/observers.js";
import { holds } from "../../../core/match/walk.js";
import { internalsKey, runBody, type WithInternals } from "../../../core/tx/internals.js";
import { isRolledBack, rollbackFailure } from "../../../core/tx/outcome.js";
import type { Tx, TxOptions } from "../../../core/tx/tx-types.js";
import type { EngineTxInternals } from "../../nesting/links.js";
import { adoptAsOwn } from "./adopt.js";
import type { Callback } from "./internals.js";

type KnexTx = Tx<Knex.Transaction>;

/**
 * Gives the transaction that `call` opens by `db.transaction`, having asked knex for `mode`. If it
 * finds a shorter way than the callback, `call` hands the transaction to `begun`.
 */
export function callTransaction(
  options: TxOptions,
  mode: object,
  call: (callback: Callback, begun: (tx: Promise<KnexTx>) => void) => unknown,
): Promise<KnexTx> {
  return new Promise((resolve, reject) => {
    let adopting: Promise<FollowedTransaction> | undefined;
    let hasBegun = false;

    function begun(tx: KnexTx | Promise<KnexTx>): void {
      hasBegun = true;
      resolve(tx);
    }

    async function callback(handle: Knex.Transaction): Promise<unknown> {
      if (adopting) {
        const message = "db.transaction has called back twice; leave that to withTx's option retry";
        throw new Error(message, { cause: (await adopting).ended?.error });
      }
      const transaction = await (adopting = adoptAsOwn(handle, options, mode));
      return new Promise((...settle) => begun(host(transaction, handle, ended, ...settle)));
    }

    const ended = Promise.resolve(call(callback, begun));
    ended.then(() => {
      if (hasBegun) return;
      reject(new Error("db.transaction returned without calling back; pass a real knex instance"));
    }, reject);
  });
}

function host(
  transaction: FollowedTransaction,
  handle: Knex.Transaction,
  ended: Promise<unknown>,
  resolve: (value: unknown) => void,
  reject: (error: unknown) => void,
): WithInternals<KnexTx, EngineTxInternals> {
  let value: unknown;
  const tx = followedTx(transaction, handle, (result) => {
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
    const hasBodyEndedIt = transaction.ending !== undefined;
    resolve(value);
    try {
      await ended;
    } catch (error) {
      const why = transaction.ended?.error;
      const isEngines = hasBodyEndedIt ? holds(why, error) : why === error;
      if (!isEngines || why === undefined) await failBy(error);
    }
    if (transaction.ending) return transaction.commit();
    throw new TxOutcomeUnknownError(new Error("db.transaction returned with its transaction open"));
  }

  async function failBy(error: unknown): Promise<never> {
    const isStored = transaction.ended?.outcome === "committed" && transaction.kind !== "savepoint";
    if (isStored) throw new TxPartialCommitError(error);
    try {
      await tx.rollback();
    } catch (failure) {
      if (!holds(error, failure)) throw rollbackFailure(error, failure);
    }
    throw error;
  }

  /** The wrapper hears of the body's error after the rollback, so it cannot commit in spite of it. */
  async function rollback(): Promise<void> {
    try {
      await tx.rollback();
    } finally {
      await ended.catch((error: unknown) => {
        // The caller gets the body's error and the engine's verdict. The body may have rolled back.
        const isKnown = holds(error, value) || holds(transaction.ended?.error, error);
        if (!isKnown && isRolledBack(error)) reportStray("a wrapper of db.transaction", error);
      });
    }
  }

  function run(body: () => unknown): Promise<unknown> {
    start(body);
    return running;
  }

  return { ...tx, commit, rollback, [internalsKey]: { ...tx[internalsKey], run } };
}
