import { mysqlErrno } from "../../../sql/driver-error.js";
import type { TxOptions } from "../../../tx/tx-types.js";
import type { Commands, Lease, Step } from "../../lease.js";
import type { Effect } from "../../state.js";
import {
  type Answer,
  type Dialect,
  marker,
  type Question,
  sqlOf,
  standardLevels,
} from "../dialect.js";
import { quoting } from "../sql-text.js";
import { Activity, type Counters, readCounters } from "./counters.js";
import {
  flags,
  hasNoWarning,
  killQuery,
  type MysqlConnection,
  query,
  rowsOf,
  statusOf,
  watchErrors,
} from "./driver.js";
import { keepingCounts, readsDiagnostics, readsOnlyDiagnostics } from "./diagnostics.js";
import { effectOfRollback } from "./kept-writes.js";
import {
  hasProcedure,
  isStepwise,
  type Kind,
  kindOf,
  refuseTableLocks,
  targetsOf,
} from "./statements.js";

/** Errors with which the server may roll the whole transaction back. */
const victimErrnos: readonly unknown[] = [1020, 1205, 1206, 1213];

/** Errors that leave open whether a commit took place: a failing engine, a kill, a shutdown, a proxy. */
const ambiguousErrnos: readonly unknown[] = [
  1053, 1105, 1158, 1159, 1160, 1161, 1180, 1317, 1927, 1969,
];

const errorDuringCommit = 1180;
const noSuchSavepoint = 1305;

/**
 * MariaDB and MySQL. Any probe changes ROW_COUNT(), and some change FOUND_ROWS() and the warnings,
 * so a probe waits until the body has gone on to a statement that does not read them.
 */
export class Mysql implements Dialect {
  readonly isolationLevels = standardLevels;
  readonly readOnly = true;
  readonly isServer = true;
  readonly commitsOnDdl = true;

  private readonly broken: { readonly error?: unknown };
  /** The server's latest status. An error comes without one. */
  private status: number | undefined;
  private quoted = quoting.mysql;
  /** The running statement, and its kind. */
  private sql = "";
  private kind: Kind = "plain";
  /** From before the last statement that could do anything. */
  private counters: Counters = new Map();
  private hasMarker = false;
  private usesFoundRows = false;
  private readonly targets = new Set<string | undefined>();

  constructor(
    private readonly connection: MysqlConnection,
    private readonly lease: Lease,
  ) {
    this.broken = watchErrors(connection);
  }

  async step(step: Step, commands: Commands, options: TxOptions): Promise<Effect> {
    const { send = (sql: string) => query(this.connection, sql) } = commands;
    if (step === "begin" && options.isolationLevel) {
      await send(`SET TRANSACTION ISOLATION LEVEL ${options.isolationLevel};`);
    }
    const isReadOnly = step === "begin" && options.readOnly;
    const response = await send(
      isReadOnly ? "START TRANSACTION READ ONLY;" : sqlOf(step, commands),
    );
    this.note(response);
    if (step === "savepoint" && !this.has(flags.inTransaction)) return this.whyEnded();
    if (step !== "commit" && step !== "rollback") return "open";

    const mayHaveKept = step === "rollback" && !hasNoWarning(response);
    const effect = mayHaveKept ? await effectOfRollback(this.connection, this.targets) : "open";
    // With `completion_type = CHAIN`, the end of one transaction begins another.
    if (this.has(flags.inTransaction)) {
      await this.query("ROLLBACK AND NO CHAIN").catch(() => this.close());
    }
    return effect;
  }

  isRefusal(error: unknown): boolean {
    const errno = mysqlErrno(error);
    // The numbers from 2000 to 2999, and from 9000, are a client's or a proxy's.
    const isServers = errno !== undefined && errno < 9000 && (errno < 2000 || errno >= 3000);
    return isServers && !ambiguousErrnos.includes(errno);
  }

  prepare(sql: string): Promise<void> | undefined {
    if (sql !== this.sql) {
      this.sql = sql;
      this.kind = kindOf(sql, this.quoted);
      for (const target of targetsOf(sql, this.quoted)) this.targets.add(target);
      this.usesFoundRows ||= /found_rows/i.test(sql);
    }
    if (this.kind !== "single" && this.kind !== "script") return undefined;
    refuseTableLocks(sql);
    return this.takeBaseline();
  }

  effectOf(sql: string, answer: Answer): Effect | Question {
    const question = (canWait: boolean): Question => ({
      canWait,
      ask: () => this.ask(sql, answer),
    });
    if (answer.failed) {
      this.status = undefined;
      // Any other error may mean that the connection is gone, or that the statement still runs.
      return question(this.isRefusal(answer.error));
    }
    this.note(answer.response);
    const isOpen = this.has(flags.inTransaction);
    if (this.kind === "plain") return isOpen || this.status === undefined ? "open" : "unknown";
    if (this.kind === "commit") return "committed";
    if (this.kind === "rollback") {
      return hasNoWarning(answer.response) ? "rolled back" : question(false);
    }
    return this.kind === "single" && isOpen ? "open" : question(true);
  }

  mayAskAfter(next: string): boolean {
    if (!readsDiagnostics(next) || kindOf(next, this.quoted) !== "plain") return false;
    return this.has(flags.inTransaction) || readsOnlyDiagnostics(next);
  }

  mayCommit(sql: string): boolean {
    const kind = kindOf(sql, this.quoted);
    return kind !== "plain" && kind !== "rollback";
  }

  /** A statement without effect, which the driver holds back until the connection is free. */
  drain(): Promise<unknown> {
    return this.query("DO 0");
  }

  lost(): unknown {
    return this.broken.error;
  }

  cancel(): Promise<unknown> {
    return this.lease.cancel?.() ?? killQuery(this.connection);
  }

  close(): void {
    // `end` would wait behind the running statement, and mysql2's `destroy` for the server.
    this.connection.destroy();
    this.connection.stream?.destroy();
  }

  private async takeBaseline(): Promise<void> {
    // Without autocommit, the first statement after an end opens a transaction that looks the same.
    this.hasMarker = this.kind === "script" && !this.has(flags.autocommit);
    const wanted = { rowCount: /row_count/i.test(this.sql), foundRows: this.usesFoundRows };
    this.counters = await keepingCounts(this.connection, wanted, async () => {
      if (this.hasMarker) await this.query(`SAVEPOINT ${marker}`);
      return readCounters(this.connection);
    });
  }

  private async ask(sql: string, answer: Answer): Promise<Effect> {
    const kind = kindOf(sql, this.quoted);
    if (kind === "rollback" && !answer.failed) {
      return effectOfRollback(this.connection, this.targets);
    }
    if (this.status === undefined) await this.drain();
    const isOpen = this.has(flags.inTransaction);
    if (kind === "script") return this.askOfScript(sql, answer);
    if (kind === "begin" && !answer.failed) return "split";
    if (isOpen) return "open";
    if (!answer.failed) return "split";
    if (kind === "plain" || kind === "rollback") return "rolled back";
    if (kind !== "single") return this.isRefusal(answer.error) ? "rolled back" : "unknown";

    // DDL commits the work before it, even if it then fails. But that commit can be what failed.
    const activity = await this.activity();
    const hasOnlyRolledBack = activity.mayHaveRolledBack && !activity.hasEngineCommit;
    if (hasOnlyRolledBack && isVictim(answer)) return "rolled back";
    if (mysqlErrno(answer.error) === errorDuringCommit) return "unknown";
    return isStepwise(sql) ? "partial" : "split";
  }

  private async askOfScript(sql: string, answer: Answer): Promise<Effect> {
    const isOpen = this.has(flags.inTransaction);
    const autocommits = this.has(flags.autocommit);
    const activity = await this.activity();
    if (activity.writes > 0 && hasProcedure(sql, this.quoted)) this.targets.add(undefined);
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
    return this.query(`RELEASE SAVEPOINT ${marker}`).then(Boolean, (error: unknown) => {
      if (mysqlErrno(error) === noSuchSavepoint) return false;
      throw error;
    });
  }

  /** For a transaction that ended unseen: by DDL, unless the last error is one that rolls back. */
  private async whyEnded(): Promise<Effect> {
    const errors = await rowsOf(this.connection, "SHOW ERRORS");
    return errors.some(([, code]) => victimErrnos.includes(Number(code))) ? "rolled back" : "split";
  }

  private async activity(): Promise<Activity> {
    const { connection } = this;
    const wanted = { rowCount: false, foundRows: this.usesFoundRows };
    return new Activity(
      this.counters,
      await keepingCounts(connection, wanted, () => readCounters(connection)),
    );
  }

  private async query(sql: string): Promise<unknown> {
    const response = await query(this.connection, sql);
    this.note(response);
    return response;
  }

  private note(response: unknown): void {
    this.status = statusOf(this.connection, response);
    if (this.status === undefined) return;
    this.quoted = this.has(flags.noBackslashEscapes) ? quoting.mysqlWithoutEscapes : quoting.mysql;
  }

  private has(flag: number): boolean {
    return ((this.status ?? 0) & flag) !== 0;
  }
}

function isVictim(answer: Answer): boolean {
  return answer.failed && victimErrnos.includes(mysqlErrno(answer.error));
}
