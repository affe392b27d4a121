// A table without transactions (MyISAM, Aria, MEMORY) keeps its changes through a ROLLBACK. The
// server warns of that, but also for a temporary table, which stores nothing.
import { mysqlErrno } from "../../../sql/driver-error.js";
import type { Effect } from "../../state.js";
import { type MysqlConnection, rowsOf } from "./driver.js";

const incompleteRollback = "1196";
const noSuchTable = 1146;

const transactionalEngines =
  "SELECT engine FROM information_schema.engines WHERE transactions = 'YES'";

const anyTriggerOrFunction = `SELECT 1 FROM information_schema.triggers WHERE trigger_schema = DATABASE()
  UNION SELECT 1 FROM information_schema.routines WHERE routine_schema = DATABASE() AND routine_type = 'FUNCTION'`;

const anyKeepingTable = `SELECT 1 FROM information_schema.tables
  WHERE table_schema NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema')
  AND table_type = 'BASE TABLE' AND engine NOT IN (${transactionalEngines}) LIMIT 1`;

/**
 * The effect of a ROLLBACK that may have warned. `targets` are the tables that the transaction
 * wrote to by name, with `undefined` for a statement that could have written anywhere.
 */
export async function effectOfRollback(
  connection: MysqlConnection,
  targets: ReadonlySet<string | undefined>,
): Promise<Effect> {
  const warnings = await rowsOf(connection, "SHOW WARNINGS");
  if (!warnings.some(([, code]) => code === incompleteRollback)) return "rolled back";

  const engines = (await rowsOf(connection, transactionalEngines)).flat();
  const kinds = new Set<TableKind>();
  for (const target of targets) {
    if (target) kinds.add(await kindOfTable(connection, target, engines));
  }
  if (kinds.has("keeping")) return "partial";

  const exists = async (sql: string): Promise<boolean> =>
    (await rowsOf(connection, sql)).length > 0;
  const isUnclear = targets.has(undefined);
  const isExplained = kinds.has("temporary") && !isUnclear && !kinds.has("view");
  if (isExplained && !(await exists(anyTriggerOrFunction))) return "rolled back";
  if (!(await exists(anyKeepingTable))) return "rolled back";
  return kinds.has("temporary") || isUnclear ? "unknown" : "partial";
}

type TableKind = "transactional" | "keeping" | "temporary" | "view";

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
    // Dropping any other table would have committed. One that may not be shown could be anything.
    return mysqlErrno(error) === noSuchTable ? "temporary" : "view";
  }
  const engine = /^\) ENGINE=(\w+)/m.exec(definition)?.[1];
  if (engine === undefined) return "view";
  if (transactional.includes(engine)) return "transactional";
  return definition.startsWith("CREATE TEMPORARY") ? "temporary" : "keeping";
}
