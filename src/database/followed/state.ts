// Where a transaction stands, and every way in which that can change.

export type Status =
  | "open"
  /** It can only be rolled back, whole or to a savepoint. */
  | "failed"
  /** It is rolled back, or nothing but a whole ROLLBACK can follow. */
  | "rolled back"
  | "committed"
  | "unknown";

/** What a statement or a step did to the transaction. */
export type Effect =
  /** It changed nothing, or it recovered from a failure by going back to a savepoint. */
  | "open"
  | "failed"
  | "rolled back"
  /** The body asked for a commit, and got it. */
  | "committed"
  /** The work so far was committed along the way, and the rest needs a new transaction. */
  | "split"
  /** The work so far was committed, and the server has already begun a new transaction. */
  | "chained"
  /** The transaction is over, with some work committed and some not. */
  | "partial"
  /** It was rolled back, but a table without transactions has kept what was written to it. */
  | "kept"
  /** A savepoint was rolled back, but such a table has kept its writes. The transaction goes on. */
  | "savepoint kept"
  /** It is not known whether a savepoint's work is undone. The transaction goes on. */
  | "savepoint unknown"
  | "unknown";

const whileAlive: Record<Effect, Status> = {
  open: "open",
  failed: "failed",
  "rolled back": "rolled back",
  committed: "committed",
  split: "open",
  chained: "open",
  partial: "rolled back",
  kept: "rolled back",
  "savepoint kept": "open",
  "savepoint unknown": "open",
  unknown: "unknown",
};

/** An effect that is not listed for a status changes nothing. */
const transitions: Record<Status, Partial<Record<Effect, Status>>> = {
  open: whileAlive,
  failed: whileAlive,
  // The final ROLLBACK can still show that a table without transactions has kept something.
  "rolled back": { kept: "rolled back", unknown: "unknown" },
  committed: {},
  unknown: {},
};

/** How often work has been committed, and how often a savepoint may have left some behind. */
export interface Tally {
  readonly commits: number;
  readonly doubts: number;
}

export class State {
  status: Status = "open";
  /** The error that took the transaction out of "open", if one did. */
  cause: unknown;
  tally: Tally = { commits: 0, doubts: 0 };
  /** Whether a statement has succeeded since the last commit. */
  hasWork = false;

  get isAlive(): boolean {
    return this.status === "open" || this.status === "failed";
  }

  noteWork(): void {
    this.hasWork = true;
  }

  /** What a rollback has made of the work that was done since the tally stood at `before`. */
  outcomeSince(before: Tally): "rolled back" | "partial" | "unknown" {
    if (this.status === "unknown") return "unknown";
    if (this.tally.commits > before.commits) return "partial";
    return this.tally.doubts > before.doubts ? "unknown" : "rolled back";
  }

  apply(effect: Effect, cause?: unknown): void {
    const next = transitions[this.status][effect];
    if (!next) return;
    const isCommit = effect === "committed" || effect === "split" || effect === "chained";
    const hasStored = effect === "partial" || effect === "kept" || effect === "savepoint kept";
    const { commits, doubts } = this.tally;
    if (hasStored || (isCommit && this.hasWork)) this.tally = { commits: commits + 1, doubts };
    if (effect === "savepoint unknown") this.tally = { commits, doubts: doubts + 1 };
    if (effect === "split") this.hasWork = false;
    this.status = next;
    this.cause = next === "open" ? undefined : (this.cause ?? cause);
  }

  /** Starts afresh, for an adopted transaction that DDL has committed, and whose body goes on. */
  reset(): void {
    this.status = "open";
    this.cause = undefined;
    this.hasWork = false;
  }
}
