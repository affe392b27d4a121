import { mysqlErrno } from "../../../sql/driver-error.js";
import type { Commands } from "../../lease.js";
import type { Effect } from "../../state.js";
import { type Answer, marker } from "../dialect.js";
import { Activity, type Counters, hasAtomicDdl, readCounters } from "./counters.js";
import { keepingCounts } from "./diagnostics.js";
import { type MysqlConnection, rowsOf, warningCountOf } from "./driver.js";
import { errnos, isRejection, victimErrnos } from "./errors.js";
import { effectOfRollback, readWarnings } from "./kept-writes.js";
import { errorHandlingOf } from "./procedures.js";
import { hasProcedure, isStepwise, type StatementKind } from "./statements.js";
import type { ServerStatus } from "./status.js";
import { Writes } from "./writes.js";

/** Asks the server what a statement or a rollback did, where its answer does not show that. */
export class Probes {
  readonly writes = new Writes();
  /** Whether the body has shown that it reads FOUND_ROWS(), which a probe must then put back. */
  keepsFoundRows = false;

  /** The counters as they were before the latest statement that could end the transaction. */
  private counters: Counters = new Map();
  private hasMarker = false;

  constructor(
    private readonly connection: MysqlConnection,
    private readonly status: ServerStatus,
  ) {}

  /** Notes where the session stands before a statement that could end the transaction. */
  async takeBaseline(sql: string, kind: StatementKind): Promise<void> {
    // Without autocommit, a script can end the transaction and open another, and the status looks
    // the same. A savepoint, which would be gone then, tells the two apart.
    this.hasMarker = kind === "script" && !this.status.autocommits;
    const wanted = { rowCount: /row_count/i.test(sql), foundRows: this.keepsFoundRows };
    this.counters = await keepingCounts(this.connection, wanted, async () => {
      if (this.hasMarker) await this.status.query(`SAVEPOINT ${marker}`);
      return readCounters(this.connection);
    });
  }

  async ofStatement(sql: string, kind: StatementKind, answer: Answer): Promise<Effect> {
    const { connection, status } = this;
    // When the server rolls a deadlock's victim back, it warns of kept writes as after a ROLLBACK.
    const warnings = hasVictimErrno(answer) ? await readWarnings(connection) : [];
    if (!status.isKnown) await status.refresh();
    const activity = kind === "script" ? await this.activity() : undefined;
    const effect = activity
      ? await this.ofScript(sql, answer, activity)
      : await this.ofOne(sql, kind, answer);
    if (effect !== "rolled back") return effect;

    const isWarned = warnings.includes(errnos.incompleteRollback);
    // The lack of a warning proves that nothing was kept only if the list is still the one with
    // the error, and if it was the server that rolled back, not the script.
    const isListReliable =
      warnings.some((errno) => victimErrnos.includes(errno)) && !activity?.imitatesRollback;
    return isListReliable && !isWarned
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

  /** Why a transaction has ended unnoticed: by DDL, unless the last error is one that rolls back. */
  async whyEnded(): Promise<Effect> {
    const errors = await rowsOf(this.connection, "SHOW ERRORS");
    return errors.some(([, code]) => victimErrnos.includes(Number(code))) ? "rolled back" : "split";
  }

  private async ofOne(sql: string, kind: StatementKind, answer: Answer): Promise<Effect> {
    if (kind === "begin" && !answer.failed) return "split";
    if (this.status.inTransaction) return "open";
    if (!answer.failed) return "split";
    if (kind === "plain" || kind === "rollback") return "rolled back";
    if (kind !== "single") return isRejection(answer.error) ? "rolled back" : "unknown";

    // DDL first commits the earlier work, even if it then fails. But that commit itself can fail.
    const activity = await this.activity();
    const hasOnlyRolledBack = activity.mayHaveRolledBack && !activity.hasEngineCommit;
    if (hasOnlyRolledBack && hasVictimErrno(answer)) return "rolled back";
    if (mysqlErrno(answer.error) === errnos.errorDuringCommit) return "unknown";
    const hasChangedNothing = hasAtomicDdl(this.counters) && isRejection(answer.error);
    return isStepwise(sql) && !hasChangedNothing ? "partial" : "split";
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
      isVictim: hasVictimErrno(answer),
      endedAtRollback: await this.endedAtRollback(sql, answer, activity),
    });
  }

  /** Whether the server rolled a script back, and the script is known to have run nothing more. */
  private async endedAtRollback(sql: string, answer: Answer, activity: Activity): Promise<boolean> {
    const isVictim = hasVictimErrno(answer) && !activity.imitatesRollback;
    if (isVictim && activity.isOneDeadlock) return true;
    const isDeadlock = answer.failed && mysqlErrno(answer.error) === errnos.deadlock;
    const countsAgree = activity.isOnlyDeadlock || (isDeadlock && activity.isOneLoggedDeadlock);
    if (!isVictim && !countsAgree) return false;

    const calls = activity.count(/^Com_call_procedure$/);
    const script = { sql, quoted: this.status.quoted, calls };
    const handling = await this.unseen(() => errorHandlingOf(this.connection, script));
    return handling === "stops" || (countsAgree && handling === "swallows");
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

  /** Runs a probe so that the body's FOUND_ROWS() does not show it. */
  private unseen<T>(probe: () => Promise<T>): Promise<T> {
    const wanted = { rowCount: false, foundRows: this.keepsFoundRows };
    return keepingCounts(this.connection, wanted, probe);
  }
}

function hasVictimErrno(answer: Answer): boolean {
  return answer.failed && victimErrnos.includes(mysqlErrno(answer.error));
}
