import { show } from "./inspect.js";
import { libraryError } from "./library-error.js";

/**
 * The body threw (`cause`), and the rollback failed too (`rollbackError`). Nothing was committed.
 *
 * @example
 * ```ts
 * tackle(RollbackError).with((error) => console.error(error.cause, error.rollbackError));
 * ```
 */
export class RollbackError extends /* @__PURE__ */ libraryError(Error, "RollbackError") {
  declare readonly name: "RollbackError";

  constructor(
    cause: unknown,
    readonly rollbackError: unknown,
  ) {
    super(`The rollback failed (${show(rollbackError)}) after ${show(cause)}`, { cause });
  }
}

/**
 * The transaction had already been aborted or rolled back. Nothing was committed.
 * `cause` is the error of the statement that ended it, if there was one.
 *
 * @example
 * ```ts
 * tackle(TxAbortedError).with((error) => console.warn("Nothing was stored:", error.cause));
 * ```
 */
export class TxAbortedError extends /* @__PURE__ */ libraryError(Error, "TxAbortedError") {
  declare readonly name: "TxAbortedError";

  constructor(cause?: unknown) {
    super(
      `The transaction was already aborted${cause === undefined ? "" : `: ${show(cause)}`}`,
      cause === undefined ? {} : { cause },
    );
  }
}

/**
 * The commit was sent and no verdict came: the work may or may not be stored.
 * The underlying error is `reason`, not `cause`, so that rules for ordinary failures miss it.
 *
 * @example
 * ```ts
 * tackle(TxOutcomeUnknownError).with(() => problem(500, { detail: "Check before you try again" }));
 * ```
 */
export class TxOutcomeUnknownError
  extends /* @__PURE__ */ libraryError(Error, "TxOutcomeUnknownError")
{
  declare readonly name: "TxOutcomeUnknownError";

  constructor(readonly reason: unknown) {
    super(`The transaction may or may not have committed: ${show(reason)}`);
  }
}

/**
 * The transaction failed after some of its work was committed.
 * The underlying error is `reason`, not `cause`, so that rules for ordinary failures miss it.
 *
 * @example
 * ```ts
 * tackle(TxPartialCommitError).with((error) => console.error("Repair the data:", error.reason));
 * ```
 */
export class TxPartialCommitError
  extends /* @__PURE__ */ libraryError(Error, "TxPartialCommitError")
{
  declare readonly name: "TxPartialCommitError";

  constructor(readonly reason: unknown) {
    super(`The transaction failed after some of its work was committed: ${show(reason)}`);
  }
}
