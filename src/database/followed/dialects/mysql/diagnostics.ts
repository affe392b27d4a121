// ROW_COUNT(), FOUND_ROWS() and the warnings tell of the last statement, which may be a probe of tackle's.
import { mysqlErrno } from "../../../sql/driver-error.js";
import { withoutPreamble } from "../sql-text.js";
import { type MysqlConnection, query, rowsOf } from "./driver.js";

/** Whether the statement reads what the one before it has left behind. */
export function readsDiagnostics(sql: string): boolean {
  return /row_count|found_rows|warnings|errors|warning_count|error_count|diagnostics/i.test(sql);
}

/** Whether the statement touches no table and calls no function that could. */
export function readsOnlyDiagnostics(sql: string): boolean {
  const rest = withoutPreamble(sql).replace(
    /\b(row_count|found_rows|last_insert_id|count)\s*\(\*?\s*\)/gi,
    "",
  );
  return /^(select|show|get|set\s+@)/i.test(rest) && !/\(|;\s*\S|\bfrom\b|\bfor\b/i.test(rest);
}

/**
 * Runs a probe that cannot wait, and puts back the counts that the body is going to read. Neither
 * can be assigned, so a statement without effect earns the same count again.
 */
export async function keepingCounts<T>(
  connection: MysqlConnection,
  wanted: { readonly rowCount: boolean; readonly foundRows: boolean },
  probe: () => Promise<T>,
): Promise<T> {
  if (!wanted.rowCount && !wanted.foundRows) return probe();
  const [counts = []] = await rowsOf(connection, "SELECT ROW_COUNT(), FOUND_ROWS()");
  const [rowCount = 0, foundRows = 0] = counts.map(Number);
  const result = await probe();
  if (wanted.foundRows) await restoreFoundRows(connection, foundRows);
  if (wanted.rowCount && rowCount >= 0) {
    // MySQL has no such block, and no other statement that counts rows without writing them.
    const loop = `FOR i IN 1..${rowCount} DO SELECT 1 INTO x; END FOR`;
    await isAccepted(connection, `BEGIN NOT ATOMIC DECLARE x INT; ${loop}; END`);
  }
  return result;
}

async function restoreFoundRows(connection: MysqlConnection, count: number): Promise<void> {
  const onMariadb = `seq_0_to_${count}`;
  const list = `CONCAT('[', REPEAT('0,', ${count}), '0]')`;
  const onMysql = `JSON_TABLE(${list}, '$[*]' COLUMNS (seq FOR ORDINALITY)) AS numbers`;
  for (const numbers of [onMariadb, onMysql]) {
    const sql = `SELECT SQL_CALC_FOUND_ROWS 1 FROM ${numbers} WHERE seq BETWEEN 1 AND ${count} LIMIT 0`;
    if (await isAccepted(connection, sql)) return;
  }
}

/** Sends a statement that only one of MariaDB and MySQL knows. */
async function isAccepted(connection: MysqlConnection, sql: string): Promise<boolean> {
  try {
    await query(connection, sql);
    return true;
  } catch (error) {
    if (mysqlErrno(error) === undefined) throw error;
    return false;
  }
}
