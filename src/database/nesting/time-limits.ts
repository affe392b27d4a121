/** Every wait that the transaction code cuts short, in milliseconds. */
export const timeLimits = {
  /** A savepoint waits for an earlier one to end. That never happens if the earlier one is waiting too. */
  savepointTurn: 60_000,
  /** After an abort, the caller waits for the database to confirm the outcome. */
  answerAfterAbort: 1000,

  /** Followed: a rollback waits for the database's answer, before the connection is closed. */
  answerToRollback: 5000,
  /** Followed: the connection that carries a cancel request waits for PostgreSQL to close it. */
  cancelRequest: 5000,
  /** Followed: a statement or stream that the body left behind finishes by itself, or is stopped. */
  leftoverStatement: 100,
  /** Followed: COMMIT waits for a wrapper of the library's transaction, which may be waiting for its locks. */
  wrapperAfterBody: 1000,

  /** Checked: a savepoint waits for the queries that were started before it. */
  queriesBeforeSavepoint: 1000,
  /** Checked: the rollback of an aborted savepoint waits for its body to stop. */
  abortedSavepointBody: 1000,
  /** Checked: a body gets to throw its own error, once the library has given up on it. */
  abandonedBody: 100,
  /** Checked: a savepoint on Prisma's stack waits for a nested `$transaction` above it to end. */
  nativeNestedTransaction: 1000,
  /** Checked: a Prisma call that comes after the body waits for the end, as a wrapper may be awaiting it. */
  lateCall: 1000,

  /** Sandbox: work waits behind an idle transaction. Test runners give a test 5 seconds. */
  sandboxTurn: 3000,
  /** Sandbox: `end()` waits for the work that is still going on. */
  sandboxEnd: 3000,
} as const;

export type Timer = ReturnType<typeof setTimeout>;

export interface Clock {
  setTimeout(action: () => void, milliseconds: number): Timer;
  clearTimeout(timer: Timer | undefined): void;
}

/** The timers as they were when tackle was loaded, for limits that a test's fake timers must not move. */
export const realClock: Clock = {
  setTimeout: /* @__PURE__ */ setTimeout.bind(globalThis),
  clearTimeout: /* @__PURE__ */ clearTimeout.bind(globalThis),
};
