import { findError } from "../../match/search.js";
import { connectionLost } from "../../sql/artefacts.js";
import type { IsolationLevel, TxOptions } from "../../tx/tx-types.js";
import type { Link, Step } from "../link.js";

/** Where a transaction stands. */
export type State =
  | "open"
  /** It can only be rolled back, whole or to a savepoint. */
  | "failed"
  | "rolled back"
  | "committed"
  /** It is over, with some work committed and some not. */
  | "partial"
  | "unknown";

/** What a statement did to the transaction. "split": committed the work so far, unasked. */
export type Fate = State | "split";

export type Answer =
  | { readonly failed: false; readonly response: unknown }
  | { readonly failed: true; readonly error: unknown };

/** Says what the watched statement did. It may ask the server, and throws if it cannot. */
export type Check = (answer: Answer) => Fate | Promise<Fate>;

/** Undoes what `begin` did to the connection beyond the transaction. */
export type Restore = () => Promise<unknown>;

/** What the gate needs to know about one database and its driver. */
export interface Dialect {
  /** The options that `begin` honours. Others are refused. */
  readonly isolationLevels: readonly IsolationLevel[];
  readonly readOnly: boolean;
  begin(link: Link, options: TxOptions): Promise<Restore | undefined>;
  /** Called before each of the user's statements. A throw refuses the statement. */
  watch(link: Link, sql: string): Check | Promise<Check>;
  /** Whether the statement could have committed, should its answer be lost. */
  mayCommit(sql: string): boolean;
  /** Whether an error from COMMIT is the database's own "no". */
  isRefusal(error: unknown): boolean;
  /** The state that the response to a step reveals, if it is not the one the step asks for. */
  surprise?(
    link: Link,
    step: Step,
    response: unknown,
  ): State | undefined | Promise<State | undefined>;
  /** Whether the driver knows, without asking, that no transaction is open. */
  isIdle?(link: Link): boolean;
  /** A statement without effect. The driver holds it back until a stream has left the connection. */
  readonly ping?: string;
  /** Drops the connection now, whatever it is doing. */
  close(link: Link): void;
}

export const standardLevels: readonly IsolationLevel[] = [
  "read uncommitted",
  "read committed",
  "repeatable read",
  "serializable",
];

export function isLost(error: unknown): boolean {
  return findError(error, connectionLost) !== undefined;
}
