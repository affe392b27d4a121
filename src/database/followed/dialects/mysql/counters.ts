// The session's counters are the only record of what a procedure did to the transaction.
import type { Effect } from "../../state.js";
import { type MysqlConnection, rowsOf } from "./driver.js";

export type Counters = ReadonlyMap<string, number>;

export async function readCounters(connection: MysqlConnection): Promise<Counters> {
  const rows = await rowsOf(
    connection,
    "SHOW SESSION STATUS WHERE Variable_name LIKE 'Com%' OR Variable_name IN ('Handler_commit', 'Handler_rollback')",
  );
  return new Map(rows.map(([name = "", count]) => [name, Number(count)]));
}

/** The commands that never commit. `SET` can, and has a test of its own. */
const harmless =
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

  /** The script rolled back or raised an error by itself, so it may only look like a deadlock's victim. */
  get hasOwnEnding(): boolean {
    return this.count(/^Com_(rollback|(re)?signal)$/) > 0;
  }

  /** The server rolled back once. That counts twice: for the statement, and for the transaction. */
  get isOneDeadlock(): boolean {
    return this.count(/^Handler_rollback$/) <= 2 && !this.hasOwnEnding;
  }

  /** And the script ran no statement but the one that failed. */
  get isOnlyDeadlock(): boolean {
    return (
      this.isOneDeadlock &&
      this.writes + this.count(/^Com_(select|set_option|do)$/) === 1 &&
      this.mayHaveRolledBack
    );
  }

  get mayHaveCommitted(): boolean {
    return this.rises.some(([name]) => name.startsWith("Com_") && !harmless.test(name));
  }

  /** The engine counts the rollback of one failed statement too. */
  get mayHaveRolledBack(): boolean {
    return this.count(/^(Com|Handler)_rollback$/) > 0;
  }

  /** The engine counts the success of one statement too, so only "no" proves anything. */
  get hasEngineCommit(): boolean {
    return this.count(/^Handler_commit$/) > 0;
  }

  /** A `SET` ran, which may have turned autocommit on. */
  get hasSet(): boolean {
    return this.count(/^Com_set_option$/) > 0;
  }

  get mayHaveStored(): boolean {
    const ranDdl = this.rises.some(
      ([name]) => /^Com_(?!begin|commit)/.test(name) && !harmless.test(name),
    );
    return ranDdl || this.hasEngineCommit;
  }

  /**
   * What a script did that has ended the transaction. The counters do not give the order of things,
   * so where that matters, the effect is unknown.
   */
  effect({ isOpen, hasFailed, isVictim, autocommits }: Facts): Effect {
    if (!this.mayHaveRolledBack && !isVictim) {
      if (hasFailed) return "partial";
      return isOpen ? "chained" : "split";
    }
    if (!this.mayHaveStored) return "rolled back";
    if (this.mayHaveCommitted) return "unknown";
    // The earlier work is lost. What the script wrote after that has committed by itself.
    if (this.writes === 0) return "rolled back";
    if (!autocommits && !this.hasSet) return "rolled back";
    return this.isOnlyDeadlock || (this.isOneDeadlock && isVictim) ? "rolled back" : "unknown";
  }
}

export interface Facts {
  /** Whether some transaction is open now. */
  readonly isOpen: boolean;
  readonly hasFailed: boolean;
  /** Whether it failed with an error for which the server rolls the transaction back. */
  readonly isVictim: boolean;
  readonly autocommits: boolean;
}
