// What cuts a wait short, so that a transaction ends although its statements or its server do not.
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { savepointWaitedTooLong } from "../nesting/refusals.js";
import { timeLimits } from "../nesting/time-limits.js";
import type { WaitLimit } from "../nesting/turns.js";
import { alreadyComplete } from "./refusals.js";
import type { Session, StackedTransaction } from "./session.js";

/** Stops the transaction's work when its signal aborts. */
export function abort(session: Session, transaction: StackedTransaction, reason: unknown): void {
  // Only a server can leave a COMMIT unanswered for long.
  if (session.isCommitting && transaction.isLive && session.dialect.isServer) session.lose(reason);
  interrupt(session, transaction, reason);
  closeAfter(session, transaction, timeLimits.answerAfterAbort);
}

export function limitRollback(session: Session, transaction: StackedTransaction): void {
  closeAfter(session, transaction, timeLimits.answerToRollback);
}

/** Statements that a failed body has left running would hold the rollback back. */
export function limitStatements(
  session: Session,
  transaction: StackedTransaction,
  cause: unknown,
): void {
  unlessEnded(transaction, timeLimits.leftoverStatement, () =>
    interrupt(session, transaction, cause),
  );
}

/** A stream that nobody reads would hold the commit back for ever. */
export function limitFlows(
  session: Session,
  transaction: StackedTransaction,
  waiting: Promise<void>,
): Promise<void> {
  const timer = setInterval(() => {
    const flow = transaction.isLive ? session.running?.flow : undefined;
    if (flow?.isAbandoned()) flow.stop(alreadyComplete());
  }, timeLimits.leftoverStatement);
  return waiting.finally(() => clearInterval(timer));
}

/** A savepoint waits for an earlier one for as long as the connection is in use. */
export function savepointWaitLimit(session: Session): WaitLimit {
  const { turns, lease } = session;
  const milliseconds = lease.savepointWait ?? timeLimits.savepointTurn;
  let turnsSeen = turns.completed;
  return {
    milliseconds,
    isHolderAtWork() {
      const hasWorked = turns.isTaken || turns.completed !== turnsSeen;
      turnsSeen = turns.completed;
      return hasWorked;
    },
    refusal: () =>
      savepointWaitedTooLong(milliseconds, { isAmbient: session.ambient !== undefined }),
  };
}

/** Refuses the statements that are waiting, and cancels the one that is running. */
function interrupt(session: Session, transaction: StackedTransaction, cause: unknown): void {
  transaction.setRollbackOnly(cause);
  if (!transaction.isLive) return;
  for (const savepoint of session.stack.slice(transaction.depth + 1)) {
    savepoint.setRollbackOnly(cause);
  }
  const { running } = session;
  if (!running) return;
  session.reuse.statementWithheld();
  running.flow?.stop(new TxAbortedError(cause));
  session.connection.cancel();
}

function closeAfter(session: Session, transaction: StackedTransaction, milliseconds: number): void {
  unlessEnded(transaction, milliseconds, () => {
    const { signal, isLive } = transaction;
    if (!isLive) return;
    const cause = signal?.aborted ? { cause: signal.reason as unknown } : {};
    session.lose(new Error(`The database gave no answer in ${milliseconds} ms`, cause));
  });
}

function unlessEnded(
  transaction: StackedTransaction,
  milliseconds: number,
  action: () => void,
): void {
  const timer = setTimeout(action, milliseconds);
  transaction.onEnd(() => clearTimeout(timer));
}
