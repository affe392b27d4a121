import { mysqlErrno } from "../../../sql/driver-error.js";
import type { Commands } from "../../lease.js";
import type { Effect } from "../../state.js";
import { type Answer, marker } from "../dialect.js";
import { Activity, type Counters, readCounters } from "./counters.js";
import { keepingCounts } from "./diagnostics.js";
import { type MysqlConnection, rowsOf, warningCountOf } from "./driver.js";
import { errnos, isRejection, victimErrnos } from "./errors.js";
import { effectOfRollback, readWarnings } from "./kept-writes.js";
import { hasProcedure, isStepwise, type Kind } from "./statements.js";
import type { ServerStatus } from "./status.js";
import { Writes } from "./writes.js";

/** Asks the server what a statement or a rollback did, where its answer does not show that. */
export class Probes {
  readonly writes = new Writes();
  /** Whether the body has shown that it reads FOUND_ROWS(), which a probe must then put back. */
  keepsFoundRows = false;

  /** From before the last statement that could do anything. */
  private counters: Counters = new Map();
  private hasMarker = false;

  constructor(
    private readonly connection: MysqlConnection,
    private readonly status: ServerStatus,
  ) {}

  /** Notes where the session stands before a statement that could end the transaction. */
  async takeBaseline(sql: string, kind: Kind): Promise<void> {
    // Without autocommit, the first statement after an end opens a transaction that looks the same.
    this.hasMarker = kind === "script" && !this.status.autocommits;
    const wanted = { rowCount: /row_count/i.test(sql), foundRows: this.keepsFoundRows };
    this.counters = await keepingCounts(this.connection, wanted, async () => {
      if (this.hasMarker) await this.status.query(`SAVEPOINT ${marker}`);
      return readCounters(this.connection);
    });
  }

  async ofStatement(sql: string, kind: Kind, answer: Answer): Promise<Effect> {
    const { connection, status } = this;
    // The server's own rollback warns as a ROLLBACK does.
    const warnings = isVictim(answer) ? await readWarnings(connection) : [];
    if (!status.isKnown) await status.refresh();
    const activity = kind === "script" ? await this.activity() : undefined;
    const effect = activity
      ? await this.ofScript(sql, answer, activity)
      : await this.ofOne(sql, kind, answer);
    if (effect !== "rolled back") return effect;

    const isWarned = warnings.includes(errnos.incompleteRollback);
    // Silence is proof only in a list that still holds the error, and of the server's own rollback.
    const isHeard =
      warnings.some((errno) => victimErrnos.includes(errno)) && !activity?.hasOwnEnding;
    return isHeard && !isWarned
      ? effect
      : effectOfRollback(connection, this.writes.since(), isWarned);
  }

  /** Whether a rollback, whole or to a savepoint, has left any of its writes in place. */
  async ofRollback(response: unknown, savepoint?: Commands): Promise<Effect> {
    const { connection } = this;
    const count = warningCountOf(response);
    if (count === 0) return "rolled back";
    const written = this.writes.since(savepoint);
    if (savepoint && written.size === 0) return "rolled back";
    const warnings = await readWarnings(connection);
    const isWarned = warnings.includes(errnos.incompleteRollback);
    // `max_error_count` can cut the list short.
    if (!isWarned && warnings.length >= (count ?? 0)) return "rolled back";
    return this.unseen(() => effectOfRollback(connection, written, isWarned && !savepoint));
  }

  /** For a transaction that ended unseen: by DDL, unless the last error is one that rolls back. */
  async whyEnded(): Promise<Effect> {
    const errors = await rowsOf(this.connection, "SHOW ERRORS");
    return errors.some(([, code]) => victimErrnos.includes(Number(code))) ? "rolled back" : "split";
  }

  private async ofOne(sql: string, kind: Kind, answer: Answer): Promise<Effect> {
    if (kind === "begin" && !answer.failed) return "split";
    if (this.status.inTransaction) return "open";
    if (!answer.failed) return "split";
    if (kind === "plain" || kind === "rollback") return "rolled back";
    if (kind !== "single") return isRejection(answer.error) ? "rolled back" : "unknown";

    // DDL commits the work before it, even if it then fails. But that commit can be what failed.
    const activity = await this.activity();
    const hasOnlyRolledBack = activity.mayHaveRolledBack && !activity.hasEngineCommit;
    if (hasOnlyRolledBack && isVictim(answer)) return "rolled back";
    if (mysqlErrno(answer.error) === errnos.errorDuringCommit) return "unknown";
    return isStepwise(sql) ? "partial" : "split";
  }

  private async ofScript(sql: string, answer: Answer, activity: Activity): Promise<Effect> {
    const { inTransaction: isOpen, autocommits, quoted } = this.status;
    const mayHaveWritten = activity.writes > 0 && (isOpen || !activity.isOnlyDeadlock);
    if (mayHaveWritten && hasProcedure(sql, quoted)) this.writes.add(undefined, true);
    if (isOpen && !activity.endedByCommand) {
      const mayHaveEnded = activity.mayHaveCommitted || activity.mayHaveRolledBack;
      if (autocommits || (!mayHaveEnded && !activity.hasSet)) return "open";
      if (!this.hasMarker) return mayHaveEnded ? "unknown" : "open";
      if (await this.releaseMarker()) return "open";
      // A rollback to an earlier savepoint removes the marker too.
      if (activity.count(/^Com_rollback_to_savepoint$/) > 0) return "unknown";
    }
    return activity.effect({
      isOpen,
      autocommits,
      hasFailed: answer.failed,
      isVictim: isVictim(answer),
    });
  }

  private releaseMarker(): Promise<boolean> {
    return this.status.query(`RELEASE SAVEPOINT ${marker}`).then(Boolean, (error: unknown) => {
      if (mysqlErrno(error) === errnos.noSuchSavepoint) return false;
      throw error;
    });
  }

  private async activity(): Promise<Activity> {
    const now = await this.unseen(() => readCounters(this.connection));
    return new Activity(this.counters, now);
  }

  private unseen<T>(probe: () => Promise<T>): Promise<T> {
    const wanted = { rowCount: false, foundRows: this.keepsFoundRows };
    return keepingCounts(this.connection, wanted, probe);
  }
}

function isVictim(answer: Answer): boolean {
  return answer.failed && victimErrnos.includes(mysqlErrno(answer.error));
}
