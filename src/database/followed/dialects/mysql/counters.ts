// The session's status counters are the only record of what a script, which is a procedure or a
// text of several statements, did to the transaction.
import type { Effect } from "../../state.js";
import { type MysqlConnection, rowsOf } from "./driver.js";

export type Counters = ReadonlyMap<string, number>;

const countersQuery = `SHOW SESSION STATUS WHERE Variable_name LIKE 'Com%' OR Variable_name IN
  ('Handler_commit', 'Handler_prepare', 'Handler_rollback', 'Binlog_cache_use', 'Binlog_bytes_written')`;

export async function readCounters(connection: MysqlConnection): Promise<Counters> {
  const rows = await rowsOf(connection, countersQuery);
  return new Map(rows.map(([name = "", count]) => [name, Number(count)]));
}

/** Whether a failed DDL statement changes nothing. That came with MySQL 8, as did resource groups. */
export function hasAtomicDdl(counters: Counters): boolean {
  return counters.has("Com_create_resource_group");
}

/** The commands that never commit. `SET autocommit` can, so `Activity.hasSet` watches for that. */
const neverCommits =
  /^Com_(insert|update|delete|replace|load$|select|set_option|show_|call_procedure|compound_sql|do$|(re)?signal|get_diagnostics|savepoint|release_savepoint|rollback|stmt_|(prepare|execute|dealloc)_sql|execute_immediate|(create|drop)_temporary_table|kill|ha_|empty_query|admin_commands|change_db|multi)/;

/** What ran between two readings of the counters. */
export class Activity {
  private readonly rises: [name: string, rise: number][];

  constructor(before: Counters, after: Counters) {
    this.rises = [...after]
      .map(([name, count]): [string, number] => [name, count - (before.get(name) ?? 0)])
      .filter(([, rise]) => rise > 0);
  }

  count(pattern: RegExp): number {
    return this.rises.reduce((sum, [name, rise]) => (pattern.test(name) ? sum + rise : sum), 0);
  }

  get writes(): number {
    return this.count(/^Com_(insert|update|delete|replace|load)/);
  }

  /** A BEGIN, COMMIT or ROLLBACK ran, so the transaction is not the one from before. */
  get endedByCommand(): boolean {
    return this.count(/^Com_(begin|commit|rollback|xa_\w+)$/) > 0;
  }

  /** The script ran a ROLLBACK or a SIGNAL, so it may only look like a deadlock's victim. */
  get imitatesRollback(): boolean {
    return this.count(/^Com_(rollback|(re)?signal)$/) > 0;
  }

  /** The server rolled back once. That counts twice: for the statement, and for the transaction. */
  get isOneDeadlock(): boolean {
    return this.count(/^Handler_rollback$/) <= 2 && !this.imitatesRollback;
  }

  /**
   * The same with the binary log on, which counts that rollback up to twice more. A second failure
   * could hide in that number, so every statement but one must be a write that is known to have
   * succeeded. Such a write counts two prepares: InnoDB's and the log's.
   */
  get isOneLoggedDeadlock(): boolean {
    // Only MariaDB counts the bytes, which it writes at a commit.
    const isLogDiscarded =
      this.count(/^Binlog_cache_use$/) > 0 && this.count(/^Binlog_bytes_written$/) === 0;
    const isFewRollbacks = this.count(/^Handler_rollback$/) <= 4 && !this.imitatesRollback;
    const successes = this.count(/^Handler_prepare$/) / 2;
    const statements = this.writes + this.count(/^Com_(select|set_option)$/);
    return isLogDiscarded && isFewRollbacks && statements - successes <= 1;
  }

  /** The counters show a single statement, and one rollback by the server. */
  get isOnlyDeadlock(): boolean {
    const isOne = this.isOneDeadlock || this.isOneLoggedDeadlock;
    const statements = this.writes + this.count(/^Com_(select|set_option|do)$/);
    return isOne && statements === 1 && this.mayHaveRolledBack;
  }

  get mayHaveCommitted(): boolean {
    return this.rises.some(([name]) => name.startsWith("Com_") && !neverCommits.test(name));
  }

  /** InnoDB also counts a rollback for a statement that merely fails, so only "no" is a proof. */
  get mayHaveRolledBack(): boolean {
    return this.count(/^(Com|Handler)_rollback$/) > 0;
  }

  /** InnoDB also counts a commit for each statement that succeeds, so only "no" is a proof. */
  get hasEngineCommit(): boolean {
    return this.count(/^Handler_commit$/) > 0;
  }

  /** A `SET` ran, which may have turned autocommit on. */
  get hasSet(): boolean {
    return this.count(/^Com_set_option$/) > 0;
  }

  get mayHaveStored(): boolean {
    const ranDdl = this.rises.some(
      ([name]) => /^Com_(?!begin|commit)/.test(name) && !neverCommits.test(name),
    );
    return ranDdl || this.hasEngineCommit;
  }

  /**
   * The effect of a script during which the transaction ended. The counters do not tell in which
   * order things happened, so where the order matters, the effect is unknown.
   */
  effect({ isOpen, hasFailed, isVictim, endedAtRollback, autocommits }: ScriptFacts): Effect {
    if (!this.mayHaveRolledBack && !isVictim) {
      if (hasFailed) return "partial";
      return isOpen ? "chained" : "split";
    }
    if (!this.mayHaveStored) return "rolled back";
    if (this.mayHaveCommitted) return "unknown";
    // The transaction was rolled back. Autocommit has stored whatever the script wrote afterwards.
    if (this.writes === 0) return "rolled back";
    if (!autocommits && !this.hasSet) return "rolled back";
    return endedAtRollback ? "rolled back" : "unknown";
  }
}

export interface ScriptFacts {
  /** Whether some transaction is open now. */
  readonly isOpen: boolean;
  readonly hasFailed: boolean;
  /** Whether the script failed with an error for which the server rolls the transaction back. */
  readonly isVictim: boolean;
  /** Whether it is known not to have gone on after the server's rollback. */
  readonly endedAtRollback: boolean;
  readonly autocommits: boolean;
}
