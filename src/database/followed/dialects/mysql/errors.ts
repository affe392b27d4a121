// What the number of a server's error tells of the transaction.
import { mysqlErrno } from "../../../sql/driver-error.js";

export const errnos = {
  noSuchTable: 1146,
  errorDuringCommit: 1180,
  incompleteRollback: 1196,
  deadlock: 1213,
  noSuchSavepoint: 1305,
};

/** Errors with which the server may roll the whole transaction back. */
export const victimErrnos: readonly unknown[] = [1020, 1205, 1206, errnos.deadlock];

/** Errors that leave open whether a commit took place: a failing engine, a kill, a shutdown, a proxy. */
const ambiguousErrnos: readonly unknown[] = [
  1053,
  1105,
  1158,
  1159,
  1160,
  1161,
  errnos.errorDuringCommit,
  1317,
  1927,
  1969,
];

/** Whether the server has rejected a statement for certain, so that the statement has not committed. */
export function isRejection(error: unknown): boolean {
  const errno = mysqlErrno(error);
  // The numbers from 2000 to 2999, and from 9000, are a client's or a proxy's.
  const isFromServer = errno !== undefined && errno < 9000 && (errno < 2000 || errno >= 3000);
  return isFromServer && !ambiguousErrnos.includes(errno);
}
