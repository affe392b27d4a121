import { findError } from "../../core/match/search.js";
import { readOnlyViolation } from "../sql/artefacts.js";
import type { Dialect } from "./dialects/dialect.js";
import { type SessionChange, sessionChangeOf } from "./session-changes.js";
import type { State } from "./state.js";

/**
 * Decides whether a connection that still works may go back to the pool.
 *
 * A statement that tackle keeps from running may be the one that frees a lock or restores a setting.
 * Closing the connection does both, but opening another is slow. So it is closed only if the
 * transaction may have changed the session.
 */
export class Reuse {
  private isSpoiled = false;
  /** The most that any statement so far may have done to the session. */
  private change: SessionChange = "none";
  private lastSql = "";
  private runningBodies = 0;
  /** How many statements are running or waiting. */
  private statements = 0;

  constructor(
    private readonly dialect: Dialect,
    private readonly state: State,
    private readonly isReadOnly: boolean | undefined,
  ) {}

  get hasStatements(): boolean {
    return this.statements > 0;
  }

  /** Asked once, when the outermost transaction has ended. `signal` is that transaction's. */
  isReusable(signal: AbortSignal | undefined): boolean {
    if (this.hasStatements) this.statementWithheld();
    // Without an abort, it is the body or the library that has ended the transaction early. The
    // body's later statements would then fail without tackle too.
    if (this.runningBodies > 0) this.withhold({ failsAnyway: !signal?.aborted });
    return !this.isSpoiled;
  }

  /** The library has run statements in this transaction that the engine did not see. */
  transactionAdopted(): void {
    if (this.change === "none") this.change = "possible";
  }

  bodyStarted(): void {
    this.runningBodies++;
  }

  bodyEnded(): void {
    this.runningBodies--;
  }

  /** The outermost body has thrown. Any task of it that is still at work will be refused its next step. */
  bodyThrew(): void {
    if (this.hasStatements) this.statementWithheld();
  }

  statementAsked(sql: string): void {
    this.statements++;
    if (!this.dialect.isServer || this.change === "lock" || sql === this.lastSql) return;
    this.lastSql = sql;
    const change = sessionChangeOf(sql, this.dialect.database);
    if (change !== "none") this.change = change;
  }

  statementSettled(): void {
    this.statements--;
  }

  /** tackle has refused or cancelled a statement. */
  statementWithheld(): void {
    const { dialect, state } = this;
    // After one failure, PostgreSQL rejects every statement until the rollback.
    const failsAnyway = dialect.database === "postgres" && dialect.isRejection(state.cause);
    this.withhold({ failsAnyway });
  }

  /** After a failover, a pooled session stays read-only, and every retry would get it again. */
  serverFailed(error: unknown): void {
    this.isSpoiled ||= !this.isReadOnly && findError(error, readOnlyViolation) !== undefined;
  }

  /** A lock that is known to have been used is freed even where the bare library would keep it. */
  private withhold({ failsAnyway }: { readonly failsAnyway: boolean }): void {
    this.isSpoiled ||= this.change === "lock" || (this.change === "possible" && !failsAnyway);
  }
}
