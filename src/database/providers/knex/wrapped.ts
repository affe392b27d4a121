// A wrapper of `db.transaction` has work to do before and after the callback. So knex begins and
// ends the transaction or savepoint as usual, and the engine takes over when knex calls back.
import type { Knex } from "knex";
import { TxOutcomeUnknownError, TxPartialCommitError } from "../../../core/errors/tx-errors.js";
import { reportStray } from "../../../core/match/observers.js";
import { holds } from "../../../core/match/walk.js";
import { internalsKey, runBody, type WithInternals } from "../../../core/tx/internals.js";
import { isRolledBack, rollbackFailure } from "../../../core/tx/outcome.js";
import type { Tx, TxOptions } from "../../../core/tx/tx-types.js";
import type { FollowedTransaction } from "../../followed/engine.js";
import { type Breach, HeldCall } from "../../nesting/held-call.js";
import type { EngineTxInternals } from "../../nesting/links.js";
import { followForWithTx } from "./adopt.js";
import { knexTx } from "./endings.js";
import type { KnexCallback } from "./private-types.js";

type KnexTx = Tx<Knex.Transaction>;

/**
 * Holds open the call of `db.transaction` that `call` makes, and gives its `Tx`. `mode` has the
 * options that `call` passes to knex. If `call` opens the transaction without the callback, it
 * gives the result to `takeShortcut`.
 */
export function holdTransaction(
  options: TxOptions,
  mode: object,
  call: (callback: KnexCallback, takeShortcut: (tx: Promise<KnexTx>) => void) => unknown,
): Promise<KnexTx> {
  return new Promise((resolve, reject) => {
    let transaction: FollowedTransaction | undefined;

    function takeShortcut(tx: Promise<KnexTx>): void {
      resolve(tx);
      void held.finish(undefined);
    }

    const held = new HeldCall<Knex.Transaction>({
      start: (callback) => Promise.resolve(call(callback, takeShortcut)),
      prepare: async (handle) => (transaction = await followForWithTx(handle, options, mode)),
      errorFor: (breach) => errorForWrapper(breach, transaction),
    });
    held.opened.then(
      (handle) => resolve(txUnderWrapper(transaction as FollowedTransaction, handle, held)),
      async (error: unknown) => reject(((await held.finish({ error })) ?? { error }).error),
    );
  });
}

function errorForWrapper(breach: Breach, transaction: FollowedTransaction | undefined): Error {
  if (breach !== "called back twice") {
    return new Error("db.transaction returned without calling back; pass a real knex instance");
  }
  // A wrapper tries again after a failure, and `retry` looks for that failure among the causes.
  const message = "db.transaction has called back twice; leave that to withTx's option retry";
  return new Error(message, { cause: transaction?.ended?.error });
}

function txUnderWrapper(
  transaction: FollowedTransaction,
  handle: Knex.Transaction,
  held: HeldCall<Knex.Transaction>,
): WithInternals<KnexTx, EngineTxInternals> {
  /** The error that the wrapper was given. */
  let thrown: unknown;
  const tx = knexTx(transaction, handle, (result) => {
    if (result.failed) void held.finish({ error: (thrown = result.error) });
  });

  async function run(body: () => unknown): Promise<unknown> {
    return (held.value = await held.inside(() => runBody(tx, body)));
  }

  /** knex commits when the callback returns. The engine has the outcome, unless the wrapper throws. */
  async function commit(): Promise<void> {
    const hasBodyEndedIt = transaction.ending !== undefined;
    const failure = await held.finish(undefined);
    if (failure) {
      const why = transaction.ended?.error;
      const isEngines = hasBodyEndedIt ? holds(why, failure.error) : why === failure.error;
      if (!isEngines || why === undefined) await failByWrapper(failure.error);
    }
    if (transaction.ending) return transaction.commit();
    throw new TxOutcomeUnknownError(new Error("db.transaction returned with its transaction open"));
  }

  async function failByWrapper(error: unknown): Promise<never> {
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
      const failure = await held.ended;
      if (failure) reportIfNew(failure.error);
    }
  }

  /** The caller gets the body's error and the engine's outcome. Any other error would be lost. */
  function reportIfNew(error: unknown): void {
    const isKnown = holds(error, thrown) || holds(transaction.ended?.error, error);
    if (!isKnown && isRolledBack(error)) reportStray("a wrapper of db.transaction", error);
  }

  return { ...tx, commit, rollback, [internalsKey]: { ...tx[internalsKey], run } };
}
