// How a checked transaction ended, as a table over what tackle saw.
//
// tackle sets a savepoint before the body. While that exists, the transaction is still the one that
// the library began. If it can be released, no statement has aborted the transaction either.

/** What tackle saw while it ended a transaction or a savepoint. */
export interface Evidence {
  readonly kind: "transaction" | "savepoint";
  /** The library's call "escaped" if it broke its contract, and ended without waiting for tackle. */
  readonly call: "held" | "escaped";
  /**
   * The answer to RELEASE SAVEPOINT, which is sent before a commit. It is "too late" if the error
   * shows that the transaction was aborted or over, and so says nothing about the savepoint.
   */
  readonly release: "not sent" | "succeeded" | "too late" | "failed";
  /** What the library said when it was asked to commit. */
  readonly commit: CommitAnswer;
  readonly commitStatement: CommitStatement;
  /**
   * The answer to ROLLBACK TO SAVEPOINT, which is sent before a rollback. It is "too late" if the
   * connection was lost, or the library had ended the transaction by itself.
   */
  readonly rollback: "not sent" | "succeeded" | "kept writes" | "too late" | "failed";
  /** A write has "strayed" if it was running when the library rolled back, and so may have gone on. */
  readonly writes: "inside" | "strayed";
  /** What the error that led to the rollback says about the transaction. */
  readonly reason: "nothing" | "rolled back by the server" | "a COMMIT failed";
}

export type CommitAnswer =
  "not asked" | "succeeded" | "rolled back by the library" | "rejected by the server" | "failed";

/**
 * What tackle saw of the library's COMMIT. It is "not sent" if the library rolled back instead. It
 * has "passed" if the error of the library's call is known not to be the server's answer to it.
 */
export type CommitStatement = "not sent" | "passed" | "unseen";

export type CheckedOutcome = "committed" | "rolled back" | "unknown";

type OutcomeRow = readonly [when: Partial<Evidence>, outcome: CheckedOutcome];

/** The first row that fits decides. If none does, the outcome is unknown. */
export const outcomeTable: readonly OutcomeRow[] = [
  // The library may have committed any part of the body.
  [{ call: "escaped" }, "unknown"],

  // The savepoint was released, and the library was asked to commit.
  [{ commitStatement: "not sent", writes: "inside" }, "rolled back"],
  [{ commitStatement: "not sent", writes: "strayed" }, "unknown"],
  [{ commit: "succeeded" }, "committed"],
  // A hook has failed after the commit. Its error may look just like a rejection of COMMIT.
  [{ commitStatement: "passed" }, "unknown"],
  [{ commit: "rolled back by the library" }, "rolled back"],
  [{ commit: "rejected by the server" }, "rolled back"],
  // This makes the transaction around the savepoint rollback-only.
  [{ commit: "failed", kind: "savepoint" }, "rolled back"],
  // The answer to COMMIT may have been lost, or a hook may have failed after it.
  [{ commit: "failed" }, "unknown"],

  // The remaining statements of a stray write autocommit, whatever became of the transaction.
  [{ writes: "strayed" }, "unknown"],

  // The savepoint was still there, so nothing had been committed when the library rolled back.
  [{ release: "succeeded" }, "rolled back"],
  [{ rollback: "succeeded" }, "rolled back"],
  // A table without transactions, such as MyISAM's, has been written to.
  [{ rollback: "kept writes" }, "unknown"],

  // The savepoint could not be reached. A COMMIT in the body would explain that.
  [{ release: "failed" }, "unknown"],
  [{ reason: "a COMMIT failed" }, "unknown"],
  // Nothing points to a COMMIT, and a rollback of everything is known to have removed the savepoint.
  [{ reason: "rolled back by the server" }, "rolled back"],
  [{ rollback: "too late" }, "rolled back"],
];

export function outcomeOf(evidence: Evidence): CheckedOutcome {
  const fits = ([when]: OutcomeRow): boolean =>
    Object.entries(when).every(([name, value]) => evidence[name as keyof Evidence] === value);
  return outcomeTable.find(fits)?.[1] ?? "unknown";
}
