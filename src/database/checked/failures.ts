// What a library's errors tell of its transaction. An error that is not known here proves nothing.
import { read } from "../../core/errors/inspect.js";
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { isInstance } from "../../core/match/instance.js";
import { findError } from "../../core/match/search.js";
import { heldBy } from "../../core/match/walk.js";
import {
  connectionLost,
  deadlock,
  foreignKeyViolation,
  lockTimeout,
  readOnlyViolation,
  serializationFailure,
  uniqueViolation,
} from "../sql/artefacts.js";
import { driverErrorOf, text } from "../sql/driver-error.js";
import type { Failure } from "../nesting/failure.js";
import type { CommitAnswer, Evidence } from "./outcome.js";

/** An error and all that it holds, also the driver's error that TypeORM keeps in `driverError`. */
function errorsIn(error: unknown): readonly unknown[] {
  return [error, ...heldBy(error)].flatMap((part) =>
    [part, read(part, "driverError") ?? []].flat(),
  );
}

/** What postgres.js, mysql and TypeORM say to a statement once its connection is gone. */
const lossMarks: readonly unknown[] = [
  "CONNECTION_DESTROYED",
  "PROTOCOL_ENQUEUE_AFTER_FATAL_ERROR",
  "QueryRunnerAlreadyReleasedError",
  "QueryRunnerProviderAlreadyReleasedError",
];

/** PostgreSQL's answer to any statement after one that failed. */
export function isEchoOfFailure(error: unknown): boolean {
  return errorsIn(error).some((part) => driverErrorOf(part).code === "25P02");
}

/** A lost connection as an ORM passes it on: Prisma keeps only the code, and MikroORM the message. */
function isCopyOfLoss(part: unknown): boolean {
  const name = text(part, "name") ?? "";
  if (name.startsWith("PrismaClient")) return /^(EPIPE|ECONNRESET)$/.test(text(part, "code") ?? "");
  if (name !== "DriverException") return false;
  return findError(new Error(text(part, "message")), connectionLost) !== undefined;
}

function isConnectionLost(error: unknown): boolean {
  return errorsIn(error).some((part) => {
    const marks = [text(part, "code"), text(part, "name")];
    if (marks.some((mark) => lossMarks.includes(mark))) return true;
    return isCopyOfLoss(part) || findError(part, connectionLost) !== undefined;
  });
}

/** Whether Kysely or postgres.js says that it has rolled back by itself. */
function isRollbackNotice(part: unknown): boolean {
  const isKyselys = text(part, "name") === "AbortedTransactionError";
  return isKyselys || text(part, "code") === "TRANSACTION_ROLLED_BACK";
}

/**
 * Whether the library has rolled back by itself, as after its time limit. Prisma's code says only
 * that the transaction is closed, which means a rollback as long as it has not been told to commit.
 */
export function isRolledBackByLibrary(error: unknown): boolean {
  return errorsIn(error).some((part) => isRollbackNotice(part) || text(part, "code") === "P2028");
}

/** Whether a statement failed because the transaction was over, and not by a commit. */
export function isOver(error: unknown): boolean {
  return isConnectionLost(error) || isRolledBackByLibrary(error);
}

/** Whether the body threw an error with which MySQL or MariaDB rolls everything back, savepoints included. */
function isVictim(thrown: unknown): boolean {
  const parts = errorsIn(thrown);
  // `TxAbortedError` shows that the body went on afterwards, when each statement autocommits.
  if (parts.some((part) => isInstance(part, TxAbortedError))) return false;
  return parts.some((part) => [1020, 1213].includes(driverErrorOf(part).errno ?? 0));
}

/** Whether an error names its statement, as most libraries' do, and that is a COMMIT. */
export function isFromCommit(error: unknown): boolean {
  return errorsIn(error).some((part) => /^\s*commit/i.test(text(part, "query", "sql") ?? ""));
}

/** MySQL and MariaDB warn if a rollback has left changes in a table without transactions. */
export function hasWarning(result: unknown): boolean {
  const header: unknown = Array.isArray(result) ? result[0] : result;
  return Number(read(header, "warningStatus")) > 0;
}

const commitRejections = [
  deadlock,
  foreignKeyViolation,
  lockTimeout,
  readOnlyViolation,
  serializationFailure,
  uniqueViolation,
];

/**
 * SQLSTATEs that leave open whether a commit took place: trouble with the connection, a pooler or
 * the server, "completion unknown", and "no transaction", which answers what follows a commit.
 */
const ambiguousStates = /^(08|25|53|57|58|XX|40003)/;

/** On PostgreSQL, a deferred trigger can reject a commit with any SQLSTATE. */
function isPlainError(part: unknown): boolean {
  const { source, code } = driverErrorOf(part);
  return text(source, "severity") === "ERROR" && code !== undefined && !ambiguousStates.test(code);
}

/** Whether an error is the database's own "no" to COMMIT. */
function isRejectedCommit(error: unknown): boolean {
  // A hook that runs after the commit can fail in the same ways, with a statement of its own.
  const namesStatement = errorsIn(error).some((part) => text(part, "query", "sql") !== undefined);
  if (namesStatement && !isFromCommit(error)) return false;
  return errorsIn(error).some(isPlainError) || findError(error, ...commitRejections) !== undefined;
}

export function commitAnswerOf(failure: Failure): CommitAnswer {
  if (!failure) return "succeeded";
  if (errorsIn(failure.error).some(isRollbackNotice)) return "rolled back by the library";
  return isRejectedCommit(failure.error) ? "rejected by the server" : "failed";
}

export function reasonOf(thrown: unknown): Evidence["reason"] {
  if (isFromCommit(thrown)) return "a COMMIT failed";
  return isVictim(thrown) ? "rolled back by the server" : "nothing";
}
