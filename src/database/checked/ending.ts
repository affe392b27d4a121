// The steps that end a checked transaction or savepoint. They gather evidence, and leave the
// outcome to the table in outcome.ts.
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { reportStray } from "../../core/match/observers.js";
import { holds } from "../../core/match/walk.js";
import { type Failure, failureOf } from "../nesting/failure.js";
import { timeLimits } from "../nesting/time-limits.js";
import type { Ending } from "../nesting/transaction.js";
import {
  commitAnswerOf,
  hasWarning,
  isEchoOfFailure,
  isOver,
  isRolledBackByLibrary,
  reasonOf,
} from "./failures.js";
import { misuse } from "./misuse.js";
import { type Evidence, outcomeOf } from "./outcome.js";
import { letQueriesArrive } from "./queries.js";
import { endsInTime } from "./running.js";
import { withdrawSavepoint } from "./savepoint.js";
import type { CheckedTransaction } from "./transaction.js";

type AnyChecked = CheckedTransaction<unknown>;

/** The evidence that the steps so far have gathered. */
type Seen = Partial<Evidence>;

export function commitChecked(transaction: AnyChecked): Promise<Ending> {
  return transaction.end(() => releaseAndCommit(transaction));
}

export function rollBackChecked(transaction: AnyChecked, error: unknown): Promise<Ending> {
  return transaction.end(() => undo(transaction, error, { reason: reasonOf(error) }));
}

function evidenceOf({ kind, call, handle, session }: AnyChecked, seen: Seen): Evidence {
  return {
    kind,
    call: call.breach && call.earlyEnd ? "escaped" : "held",
    release: "not sent",
    commit: "not asked",
    commitStatement: "unseen",
    rollback: "not sent",
    writes: session.library.hasStrayWrite?.(handle) ? "strayed" : "inside",
    reason: "nothing",
    ...seen,
  };
}

async function releaseAndCommit(transaction: AnyChecked): Promise<Ending> {
  const { savepoint, queries, parent } = transaction;
  if (savepoint?.isUnwanted) await withdrawSavepoint(savepoint);
  await (queries ? queries.finish() : letQueriesArrive());
  if (!parent) queries?.seal();
  const before = reasonNotToCommit(transaction);
  if (before) return await undo(transaction, before.error, {});

  const failure = await failureOf(transaction.send("RELEASE SAVEPOINT"));
  if (failure) return await undoAfterFailedRelease(transaction, failure.error);
  // A savepoint that has been released can no longer be undone alone.
  if (parent) return await letCommit(transaction);

  const late = await queries?.lateFailure();
  if (late) transaction.setRollbackOnly(late.error);
  const after = reasonNotToCommit(transaction);
  if (!after) return await letCommit(transaction);
  const rollbackFailure = await letRollBack(transaction, after.error);
  const outcome = outcomeOf(evidenceOf(transaction, { release: "succeeded" }));
  return { outcome, error: after.error, rollbackFailure };
}

/** The error for a body that has returned, if its work must not be committed. */
function reasonNotToCommit({ options, call, session, savepoint }: AnyChecked): Failure {
  if (options.signal?.aborted) return { error: options.signal.reason };
  if (call.breach) return { error: call.breach };
  const cause = session.rollbackOnly ?? call.earlyEnd;
  if (cause) return { error: new TxAbortedError(cause.error) };
  if (!savepoint) return undefined;
  const stillOpen = new Error("A savepoint is still open; await it in the body");
  return { error: new TxAbortedError(stillOpen) };
}

async function letCommit(transaction: AnyChecked): Promise<Ending> {
  const { call, handle, parent, session } = transaction;
  transaction.isCommitting = true;
  const stopWatching = parent ? undefined : session.library.watchCommit?.(handle);
  const libraryFailure = await call.finish(undefined);
  const failure = call.breach ? { error: call.breach } : libraryFailure;
  if (failure && parent) transaction.setRollbackOnly(failure.error);

  const evidence = evidenceOf(transaction, {
    release: "succeeded",
    commit: commitAnswerOf(failure),
    commitStatement: stopWatching?.(failure) ?? "unseen",
  });
  const outcome = outcomeOf(evidence);
  if (outcome !== "committed" && !failure) {
    const silent = new Error("The library rolled back in place of the commit, and gave no error");
    return { outcome, error: new TxAbortedError(silent) };
  }
  const isAborted = outcome === "rolled back" && !parent && isRolledBackByLibrary(failure?.error);
  return { outcome, error: isAborted ? new TxAbortedError(failure?.error) : failure?.error };
}

async function undoAfterFailedRelease(transaction: AnyChecked, error: unknown): Promise<Ending> {
  const isTooLate = isEchoOfFailure(error) || isOver(error) || transaction.call.earlyEnd;
  const ending = await undo(transaction, error, { release: isTooLate ? "too late" : "failed" });
  if (ending.outcome === "unknown") return ending;
  return { ...ending, error: new TxAbortedError(transaction.endedBy ?? error) };
}

/** Rolls back to the savepoint, and then lets the library roll back. */
async function undo(transaction: AnyChecked, error: unknown, seen: Seen): Promise<Ending> {
  const { call } = transaction;
  await stopWork(transaction, error);
  const { rollback, failure } = await rollBackToSavepoint(transaction);
  const isExpected = seen.reason === "rolled back by the server";
  if (failure) transaction.setRollbackOnly(isExpected ? error : failure.error);
  transaction.endedBy = call.earlyEnd?.error;
  const libraryFailure = await letRollBack(transaction, error);

  const evidence = evidenceOf(transaction, { ...seen, rollback });
  const outcome = outcomeOf(evidence);
  if (evidence.call === "escaped") return { outcome, error: call.breach };
  if (!failure) return { outcome, error, rollbackFailure: libraryFailure };
  const isNews = !isExpected && tellsMore(failure.error, error);
  return { outcome, error, rollbackFailure: isNews ? failure : undefined };
}

/** Whether the failure of ROLLBACK TO SAVEPOINT tells the caller anything that `error` does not. */
function tellsMore(rollbackError: unknown, error: unknown): boolean {
  return !isOver(error) && !holds(error, rollbackError) && !isRolledBackByLibrary(rollbackError);
}

/** Ends the savepoints, bodies and queries that would otherwise go on past the rollback. */
async function stopWork(transaction: AnyChecked, error: unknown): Promise<void> {
  const { savepoint, parent, bodies, queries, call } = transaction;
  if (savepoint) {
    await savepoint.opened;
    await rollBackChecked(savepoint, new TxAbortedError(error));
  }
  // If the transaction around a savepoint is rolling back too, it deals with all the bodies in it.
  const mustStop = parent && !parent.isEnding && bodies.hasAny;
  if (mustStop && !(await endsInTime(bodies.ended(), timeLimits.abortedSavepointBody))) {
    const stuck = new Error("An aborted savepoint's body did not stop", { cause: error });
    transaction.setRollbackOnly(stuck);
  }
  if (call.earlyEnd) return;
  if (!parent) queries?.seal();
  await queries?.stop(error);
}

async function rollBackToSavepoint(
  transaction: AnyChecked,
): Promise<{ rollback: Evidence["rollback"]; failure?: Failure }> {
  const { call, handle, nestedBy, savepointName, session } = transaction;
  // After an early end, the library may have given the connection to someone else.
  if (call.earlyEnd) return { rollback: "too late", failure: call.earlyEnd };
  try {
    const result = await transaction.send("ROLLBACK TO SAVEPOINT");
    // If the library has nested it, the library's own rollback comes next, and may need this savepoint.
    if (nestedBy === "the library") session.library.aimRollback?.(handle, savepointName);
    if (nestedBy === "tackle") await transaction.send("RELEASE SAVEPOINT");
    return { rollback: hasWarning(result) ? "kept writes" : "succeeded" };
  } catch (error) {
    const isTooLate = isOver(error) || transaction.call.earlyEnd;
    return { rollback: isTooLate ? "too late" : "failed", failure: { error } };
  }
}

/** Has the library's callback throw `error`, and gives what went wrong in the library's rollback. */
async function letRollBack(transaction: AnyChecked, error: unknown): Promise<Failure> {
  const { call, bodies, handle, parent, session } = transaction;
  const finish = async (): Promise<Failure> =>
    failureOfRollback(transaction, error, await call.finish({ error }));
  if (parent || !bodies.hasAny || session.library.refusesLate(handle)) {
    const failure = await finish();
    if (parent && failure) transaction.setRollbackOnly(failure.error);
    return failure;
  }
  // The body is still running, and after the library's rollback its statements would autocommit.
  void bodies
    .ended()
    .then(finish)
    .then((failure) => failure && reportStray("a transaction's rollback", failure.error));
  return undefined;
}

/** A library that has rolled back throws the callback's `error` again. Anything else is a failure. */
function failureOfRollback(transaction: AnyChecked, error: unknown, thrown: Failure): Failure {
  const { earlyEnd, breach } = transaction.call;
  if (earlyEnd) return undefined;
  if (breach) return { error: breach };
  if (!thrown) {
    return {
      error: misuse(`${transaction.openedBy}() swallowed its body's error`, "let that through"),
    };
  }
  if (holds(thrown.error, error)) return undefined;
  if (!isEchoOfFailure(error) || isOver(thrown.error)) return thrown;
  // In place of "current transaction is aborted", postgres.js throws the failure that aborted it.
  transaction.endedBy = thrown.error;
  return undefined;
}
