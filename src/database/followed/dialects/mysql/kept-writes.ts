// A table without transactions (MyISAM, Aria, MEMORY) keeps its changes through a rollback. The
// server warns of that, but also for a temporary table, which stores nothing.
import { mysqlErrno } from "../../../sql/driver-error.js";
import type { Effect } from "../../state.js";
import { type MysqlConnection, rowsOf } from "./driver.js";
import { errnos } from "./errors.js";
import type { Written } from "./writes.js";

const transactionalEngines =
  "SELECT engine FROM information_schema.engines WHERE transactions = 'YES'";

const anyTriggerOrFunction = `SELECT 1 FROM information_schema.triggers WHERE trigger_schema = DATABASE()
  UNION SELECT 1 FROM information_schema.routines WHERE routine_schema = DATABASE() AND routine_type = 'FUNCTION'`;

const anyKeepingTable = `SELECT 1 FROM information_schema.tables
  WHERE table_schema NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema')
  AND table_type = 'BASE TABLE' AND engine NOT IN (${transactionalEngines}) LIMIT 1`;

/** The numbers of the last statement's errors and warnings. MySQL clears them at any other statement. */
export async function readWarnings(connection: MysqlConnection): Promise<number[]> {
  return (await rowsOf(connection, "SHOW WARNINGS")).map(([, code]) => Number(code));
}

/**
 * Whether a rollback has left any of these writes in place. `isWarned` says that the server warned
 * of an incomplete rollback, and can only have meant these writes. It is false if the warnings were
 * lost, or may be about a write from before the savepoint.
 */
export async function effectOfRollback(
  connection: MysqlConnection,
  written: Written,
  isWarned: boolean,
): Promise<Effect> {
  const kinds = await kindsOf(connection, written);
  if (kinds.has("keeping")) return "kept";

  const exists = async (sql: string): Promise<boolean> =>
    (await rowsOf(connection, sql)).length > 0;
  const isUnclear = written.has(undefined);
  const isProof = isWarned && !kinds.has("temporary");
  const isExplained = !isProof && !isUnclear && !kinds.has("may keep");
  if (isExplained && !(await exists(anyTriggerOrFunction))) return "rolled back";
  const hasKeepingTable = await exists(anyKeepingTable);
  // A trigger can write to a table that this user may not see.
  if (isProof && !isUnclear) return hasKeepingTable ? "kept" : "unknown";
  return hasKeepingTable ? "unknown" : "rolled back";
}

/**
 * A "keeping" table keeps its changes through a rollback. "may keep" is a view, or a keeping table
 * whose write failed, since a write can fail before its first row or after it.
 */
type TableKind = "transactional" | "keeping" | "may keep" | "temporary";

async function kindsOf(connection: MysqlConnection, written: Written): Promise<Set<TableKind>> {
  const kinds = new Set<TableKind>();
  let engines: string[] | undefined;
  for (const [target, hasSucceeded] of written) {
    if (!target) continue;
    engines ??= (await rowsOf(connection, transactionalEngines)).flat();
    const kind = await kindOfTable(connection, target, engines);
    kinds.add(kind === "keeping" && !hasSucceeded ? "may keep" : kind);
  }
  return kinds;
}

async function kindOfTable(
  connection: MysqlConnection,
  table: string,
  transactional: readonly string[],
): Promise<TableKind> {
  let definition: string;
  try {
    definition = (await rowsOf(connection, `SHOW CREATE TABLE ${table}`))[0]?.[1] ?? "";
  } catch (error) {
    if (mysqlErrno(error) === undefined) throw error;
    // A table that is gone was temporary, as dropping any other would have committed. A table that
    // this user may not see could be of any kind.
    return mysqlErrno(error) === errnos.noSuchTable ? "temporary" : "may keep";
  }
  const engine = /^\) ENGINE=(\w+)/m.exec(definition)?.[1];
  if (engine === undefined) return "may keep";
  if (transactional.includes(engine)) return "transactional";
  return definition.startsWith("CREATE TEMPORARY") ? "temporary" : "keeping";
}
