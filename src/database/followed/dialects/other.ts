import { read } from "../../../core/errors/inspect.js";
import type { Commands, Lease, Step } from "../lease.js";
import type { Effect } from "../state.js";
import {
  type Answer,
  type Dialect,
  effectOfStep,
  marker,
  type Question,
  saysUnknown,
} from "./dialect.js";
import { statementKindOf, refuseTableLocks } from "./mysql/statements.js";
import { isCommit, isDdl, isRollback, isSavepointRollback } from "./sql-text.js";

/** Any other driver. It cannot be asked about its transaction, so the worst is assumed. */
export class Other implements Dialect {
  readonly isolationLevels = [];
  readonly isServer: boolean;
  readonly commitsOnDdl: boolean;
  private readonly isMysql: boolean;

  constructor(private readonly lease: Lease) {
    const { driver } = lease;
    this.isMysql = /mysql|mariadb/.test(driver);
    this.commitsOnDdl = this.isMysql || driver.includes("oracle");
    this.isServer = this.commitsOnDdl || /mssql|cockroach|redshift|pgnative/.test(driver);
  }

  async step(step: Step, commands: Commands): Promise<Effect> {
    return effectOfStep(step, await commands.step?.(step));
  }

  isRejection(error: unknown): boolean {
    const code = read(error, "code");
    if (typeof code !== "string" || saysUnknown(code)) return false;
    const isFatal = read(error, "fatal") === true || read(error, "severity") === "FATAL";
    return (
      !isFatal && read(error, "syscall") === undefined && !/TIME|SOCKET|CLOSE|IOERR/.test(code)
    );
  }

  prepare(sql: string): Promise<void> | undefined {
    if (this.isMysql) refuseTableLocks(sql);
    return this.needsMarker(sql) ? this.send(`SAVEPOINT ${marker}`) : undefined;
  }

  effectOf(sql: string, answer: Answer): Effect | Question {
    if (this.needsMarker(sql)) return { canWait: false, ask: () => this.releaseMarker(answer) };
    // DDL commits before it runs, but not if it cannot be parsed.
    if (this.isCommittingDdl(sql)) return answer.failed ? "unknown" : "split";
    if (isCommit(sql)) return answer.failed ? "unknown" : "committed";
    // The server may have ended the transaction, and would commit each later statement.
    if (answer.failed) return "failed";
    return isRollback(sql) && !isSavepointRollback(sql) ? "rolled back" : "open";
  }

  mayCommit(sql: string): boolean {
    return isCommit(sql) || this.isCommittingDdl(sql) || this.needsMarker(sql);
  }

  cancel(): Promise<unknown> | undefined {
    return this.lease.cancel?.();
  }

  close(): void {
    this.lease.close?.();
  }

  private isCommittingDdl(sql: string): boolean {
    return this.commitsOnDdl && isDdl(sql) && !(this.isMysql && statementKindOf(sql) === "plain");
  }

  private needsMarker(sql: string): boolean {
    return this.isMysql && !isDdl(sql) && !/^(plain|commit|rollback)$/.test(statementKindOf(sql));
  }

  private releaseMarker({ failed }: Answer): Promise<Effect> {
    return this.send(`RELEASE SAVEPOINT ${marker}`).then(
      () => (failed ? "failed" : "open"),
      () => "unknown",
    );
  }

  private async send(sql: string): Promise<void> {
    await this.lease.commands?.send?.(sql);
  }
}
