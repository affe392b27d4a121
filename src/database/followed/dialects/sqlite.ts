import { read } from "../../../core/errors/inspect.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import type { Commands, Lease, Step } from "../lease.js";
import type { Effect } from "../state.js";
import { type Answer, type Dialect, sendThrough, sqlOf } from "./dialect.js";
import { isCommit } from "./sql-text.js";

/** A database of better-sqlite3. */
interface Database {
  readonly inTransaction: boolean;
  exec(sql: string): unknown;
  prepare(sql: string): { readonly reader: boolean; all(): unknown[]; run(): unknown };
  close(): unknown;
}

export function isSqliteDatabase(database: unknown): database is Database {
  return typeof read(database, "inTransaction") === "boolean";
}

export class Sqlite implements Dialect {
  readonly database = "sqlite";
  readonly isolationLevels = ["serializable"] as const;
  readonly isServer = false;
  restore: Dialect["restore"];
  /** Whether BEGIN has failed because somebody else's transaction is open. We must not end that one. */
  private isInOthersTransaction = false;

  constructor(
    private readonly connection: Database,
    private readonly lease: Lease,
  ) {}

  async step(step: Step, commands: Commands, { readOnly }: TxOptions): Promise<Effect> {
    const database = this.connection;
    const sql = sqlOf(step, commands);
    if (step === "begin") this.isInOthersTransaction = database.inTransaction;
    await (sendThrough(commands, step, sql) ?? database.exec(sql));
    this.isInOthersTransaction = false;
    if (step === "begin" && readOnly) this.forbidWrites();
    return "open";
  }

  /**
   * After an I/O error, nobody knows the outcome until SQLite recovers its journal. An error that is
   * not SQLite's may come from a query listener, which runs after the step has succeeded.
   */
  isRejection(error: unknown): boolean {
    const code = String(read(error, "code"));
    return code.startsWith("SQLITE_") ? !code.startsWith("SQLITE_IOERR") : !this.isIdle();
  }

  effectOf(sql: string, answer: Answer): Effect {
    if (!this.isIdle()) return "open";
    if (!isCommit(sql)) return "rolled back";
    if (!answer.failed) return "committed";
    return this.isRejection(answer.error) ? "rolled back" : "unknown";
  }

  mayCommit(sql: string): boolean {
    return isCommit(sql);
  }

  isIdle(): boolean {
    return this.isInOthersTransaction || !this.connection.inTransaction;
  }

  query(sql: string): Promise<unknown> {
    return new Promise((resolve) => {
      const statement = this.connection.prepare(sql);
      resolve(statement.reader ? statement.all() : statement.run());
    });
  }

  /** The driver is synchronous, so a stream has its rows or its failure by the next turn of the event loop. */
  drain(): Promise<unknown> {
    return new Promise((resolve) => setImmediate(resolve));
  }

  close(): void {
    if (this.lease.close) this.lease.close();
    else this.connection.close();
  }

  /** The pragma belongs to the connection, which may have it set for good. */
  private forbidWrites(): void {
    const database = this.connection;
    // libsql's `pragma` gives a whole row even when it is asked for one value.
    const [row] = database.prepare("PRAGMA query_only").all();
    if (read(row, "query_only")) return;
    database.exec("PRAGMA query_only = ON");
    this.restore = () => database.exec("PRAGMA query_only = OFF");
  }
}
