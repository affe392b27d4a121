import { RollbackError, TxOutcomeUnknownError, TxPartialCommitError } from "../errors/tx-errors.js";
import { isInstance } from "../match/instance.js";

/** The two errors that do not mean "nothing was committed". */
export const notRolledBack = [TxOutcomeUnknownError, TxPartialCommitError] as const;

export function isRolledBack(failure: unknown): boolean {
  return !notRolledBack.some((type) => isInstance(failure, type));
}

/** The error for a body that threw `thrown`, when rolling back threw `failure`. */
export function rollbackFailure(thrown: unknown, failure: unknown): unknown {
  const type = notRolledBack.find((each) => isInstance(failure, each));
  if (!type) return new RollbackError(thrown, failure);
  return isInstance(thrown, type) ? thrown : new type(thrown);
}
