import type { TxOptions } from "../../../../core/tx/tx-types.js";
import { standardLevels } from "../../../nesting/options.js";
import type { Commands, Lease, Step } from "../../lease.js";
import type { Effect } from "../../state.js";
import { type Answer, type Dialect, type Question, sqlOf } from "../dialect.js";
import { readsDiagnostics, readsOnlyDiagnostics } from "./diagnostics.js";
import { killQuery, type MysqlConnection, query } from "./driver.js";
import { isRejection } from "./errors.js";
import { Probes } from "./probes.js";
import { type StatementKind, statementKindOf, refuseTableLocks, targetsOf } from "./statements.js";
import { ServerStatus } from "./status.js";
import type { WrittenTable } from "./writes.js";

/**
 * MariaDB and MySQL. Where an answer does not show what a statement did to the transaction, this
 * asks the server with a probe: a statement of tackle's. Any probe changes ROW_COUNT(), and some
 * change FOUND_ROWS() and the warnings. So a probe waits until the body has gone on to a statement
 * that does not read them.
 */
export class Mysql implements Dialect {
  readonly database = "mysql";
  readonly isolationLevels = standardLevels;
  readonly isServer = true;
  readonly commitsOnDdl = true;
  readonly isRejection = isRejection;

  private readonly status: ServerStatus;
  private readonly probes: Probes;
  /** The running statement, its kind, and the tables that it writes to. */
  private sql = "";
  private kind: StatementKind = "plain";
  private targets: readonly WrittenTable[] = [];

  constructor(
    private readonly connection: MysqlConnection,
    private readonly lease: Lease,
  ) {
    this.status = new ServerStatus(connection);
    this.probes = new Probes(connection, this.status);
  }

  async step(step: Step, commands: Commands, options: TxOptions): Promise<Effect> {
    const { status, probes } = this;
    const { send = (sql: string) => query(this.connection, sql) } = commands;
    if (step === "begin" && options.isolationLevel && !commands.step) {
      await send(`SET TRANSACTION ISOLATION LEVEL ${options.isolationLevel};`);
    }
    const isReadOnly = step === "begin" && options.readOnly;
    const sql = isReadOnly ? "START TRANSACTION READ ONLY;" : sqlOf(step, commands);
    const response = await (commands.step?.(step) ?? send(sql));
    status.note(response);

    switch (step) {
      case "begin":
        probes.writes.clear();
        return "open";
      case "savepoint":
        probes.writes.mark(commands);
        return status.inTransaction ? "open" : probes.whyEnded();
      case "release":
        return "open";
      case "rollbackTo":
        return probes.ofRollback(response, commands);
      case "commit":
      case "rollback": {
        const effect = step === "rollback" ? await probes.ofRollback(response) : "open";
        // With `completion_type = CHAIN`, the end of one transaction begins another.
        if (status.inTransaction) {
          await status.query("ROLLBACK AND NO CHAIN").catch(() => this.close());
        }
        return effect;
      }
    }
  }

  prepare(sql: string): Promise<void> | undefined {
    // Where a literal with a backslash ends depends on NO_BACKSLASH_ESCAPES, which the status shows.
    if (!this.status.hasBeenKnown && sql.includes("\\") && sql.includes(";")) {
      return this.status.refresh().then(() => this.classify(sql));
    }
    return this.classify(sql);
  }

  private classify(sql: string): Promise<void> | undefined {
    if (sql !== this.sql) {
      this.sql = sql;
      this.kind = statementKindOf(sql, this.status.quoted);
      this.targets = targetsOf(sql, this.status.quoted);
      this.probes.keepsFoundRows ||= /found_rows/i.test(sql);
    }
    if (this.kind !== "single" && this.kind !== "script") return undefined;
    refuseTableLocks(sql);
    return this.probes.takeBaseline(sql, this.kind);
  }

  effectOf(sql: string, answer: Answer): Effect | Question {
    const { status, probes, kind } = this;
    for (const target of this.targets) probes.writes.add(target, !answer.failed);
    if (answer.failed) {
      status.forget();
      // Only after a rejection can the probe wait. Any other error may mean that the connection is
      // gone, or that the statement still runs.
      return this.question(sql, answer, isRejection(answer.error));
    }
    status.note(answer.response);
    if (kind === "plain") return status.inTransaction || !status.isKnown ? "open" : "unknown";
    if (kind === "commit") return "committed";
    if (kind === "rollback") {
      return { canWait: false, ask: () => probes.ofRollback(answer.response) };
    }
    return kind === "single" && status.inTransaction ? "open" : this.question(sql, answer, true);
  }

  private question(sql: string, answer: Answer, canWait: boolean): Question {
    const { kind } = this;
    return { canWait, ask: () => this.probes.ofStatement(sql, kind, answer) };
  }

  mayAskAfter(next: string): boolean {
    if (!readsDiagnostics(next) || statementKindOf(next, this.status.quoted) !== "plain") {
      return false;
    }
    return this.status.inTransaction || readsOnlyDiagnostics(next);
  }

  mayCommit(sql: string): boolean {
    const kind = statementKindOf(sql, this.status.quoted);
    return kind !== "plain" && kind !== "rollback";
  }

  query(sql: string): Promise<unknown> {
    return query(this.connection, sql);
  }

  drain(): Promise<unknown> {
    return this.status.refresh();
  }

  cancel(): Promise<unknown> {
    return this.lease.cancel?.() ?? killQuery(this.connection);
  }

  close(): void {
    // `end` would wait behind the running statement, and mysql2's `destroy` for the server.
    this.connection.destroy();
    this.connection.stream?.destroy();
  }
}
