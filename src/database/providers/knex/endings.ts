// A knex handle has `commit` and `rollback`. knex calls one of them when a callback's promise
// settles. In knex's older style, the callback returns no promise and calls them itself.
import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";
import { TxAbortedError } from "../../../core/errors/tx-errors.js";
import { reportStray } from "../../../core/match/observers.js";
import { holds } from "../../../core/match/walk.js";
import { internalsKey, runBody, type WithInternals } from "../../../core/tx/internals.js";
import { rollbackFailure } from "../../../core/tx/outcome.js";
import type { Tx } from "../../../core/tx/tx-types.js";
import { type Answer, type FollowedTransaction, followedTx } from "../../followed/engine.js";
import { failureOf, ignore } from "../../nesting/failure.js";
import type { EngineTxInternals } from "../../nesting/links.js";
import { watchEndingReads } from "./older-style.js";
import type { KnexClient } from "./private-types.js";

/** Settles knex's promise for a transaction. It returns whether a caller will get this result. */
export type SettleKnex = (result: Answer) => boolean;

/** Where the client of a handle keeps its endings. It is registered, so that both builds share it. */
const endingsKey = Symbol.for("tackle.knex.endings");

/** The `commit` and `rollback` of one transaction's or savepoint's handle. */
export class EndMethods {
  /** What the first call of either has asked for. A rollback with no error counts as no failure. */
  private request: Answer | undefined;
  private onRequest: (request: Answer) => void = ignore;
  /** The body that `withTx` runs, if `withTx` has opened the transaction. */
  private body: Promise<unknown> | undefined;
  private isOlderStyle = false;
  private isRollbackAsked = false;
  /** Errors that have reached someone, and so are not lost if they come back to `rollback`. */
  private readonly delivered: unknown[] = [];

  constructor(
    client: KnexClient,
    private readonly transaction: FollowedTransaction,
    private readonly settle: SettleKnex,
  ) {
    Object.assign(client, { [endingsKey]: this });
  }

  /**
   * A failure also settles knex's promise, so this promise need not be awaited. In the older style it
   * never rejects, as on knex, because a chain that ends in `.then(tx.commit)` has no handler for that.
   */
  commit(value: unknown): Promise<void> {
    this.noteRequest({ failed: false, response: value });
    const isAfterRollback = this.isRollbackAsked;
    const committed = this.transaction.commit();
    committed.then(
      () => this.settle({ failed: false, response: value }),
      (error: unknown) => {
        this.delivered.push(error);
        // A rollback that came first has its own result for knex.
        if (!isAfterRollback) this.settle({ failed: true, error });
      },
    );
    return this.isOlderStyle ? committed.catch(ignore) : committed;
  }

  /** It never rejects. `result` is what knex's promise gets if the rollback succeeds. */
  async rollback(error: unknown, result: Answer): Promise<void> {
    const isLate = this.transaction.ending !== undefined;
    this.isRollbackAsked = true;
    const endsBody = this.noteRequest(resultOfRollback(error));
    const cause = result.failed ? result.error : undefined;
    const failure = await failureOf(this.transaction.rollback(cause));
    if (failure) {
      const thrown = result.failed ? result.error : new TxAbortedError();
      result = { failed: true, error: rollbackFailure(thrown, failure.error) };
    }
    const isHeard = this.settle(result) || endsBody;
    if (error !== undefined && isLate && !isHeard) void this.reportUnlessDelivered(error);
  }

  /** Runs the body of a `withTx`, which may be in the older style. */
  runBody(handle: Knex.Transaction, body: () => unknown): Promise<unknown> {
    return (this.body = this.resultOf(handle, body));
  }

  /** Calls a body or a savepoint's callback, and notes whether it is in the older style. */
  callNotingStyle(handle: Knex.Transaction, body: () => unknown): unknown {
    const { returned, isOlderStyle } = watchEndingReads(handle, body);
    this.isOlderStyle = isOlderStyle;
    return returned;
  }

  private async resultOf(handle: Knex.Transaction, body: () => unknown): Promise<unknown> {
    const returned = this.callNotingStyle(handle, body);
    if (this.isOlderStyle) {
      // `withTx` gives the outcome: it joins the commit or rollback that the body has started.
      const request = this.request ?? (await this.untilRequest());
      if (request.failed) throw request.error;
      return request.response;
    }
    const value: unknown = await returned;
    // As in `(tx) => query.then(tx.commit)`, for which knex gives the query's rows.
    return value === undefined && this.request?.failed === false ? this.request.response : value;
  }

  private untilRequest(): Promise<Answer> {
    return new Promise((resolve) => (this.onRequest = resolve));
  }

  /** Returns whether a body is waiting for this request, and so will end with it. */
  private noteRequest(request: Answer): boolean {
    if (this.request) return false;
    this.request = request;
    this.onRequest(request);
    return this.onRequest !== ignore;
  }

  /** For an error that was given to `rollback` after the end, which knex would drop. */
  private async reportUnlessDelivered(error: unknown): Promise<void> {
    // The body may go on to throw it.
    const failure = this.body && (await failureOf(this.body));
    const why = this.transaction.ended?.error;
    // A statement after a rollback is refused with the same cause as the rollback had.
    const cause = why instanceof TxAbortedError ? why.cause : undefined;
    const isEcho = [...this.delivered, failure?.error, why, cause].some(
      (known) => known !== undefined && (holds(error, known) || holds(known, error)),
    );
    if (isEcho) return;
    this.delivered.push(error);
    reportStray("an ended transaction's body", error);
  }
}

/** By default, knex takes a rollback with no error for a success. */
export function resultOfRollback(error: unknown): Answer {
  return error === undefined ? { failed: false, response: undefined } : { failed: true, error };
}

/** The `Tx` of a handle that has `EndMethods`. `afterEnd` hears of the result that the caller gets. */
export function knexTx(
  transaction: FollowedTransaction,
  handle: Knex.Transaction,
  afterEnd: (result: Answer) => unknown,
): WithInternals<Tx<Knex.Transaction>, EngineTxInternals> {
  const tx = followedTx(transaction, handle, afterEnd);
  const endings = read(handle.client, endingsKey) as EndMethods;
  const run = (body: () => unknown): unknown => runBody(tx, () => endings.runBody(handle, body));
  return { ...tx, [internalsKey]: { ...tx[internalsKey], run } };
}
