// ROW_COUNT(), FOUND_ROWS() and the warnings tell of the last statement, which may be a probe of ours.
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
  try {
    if (wanted.foundRows) {
      await query(
        connection,
        `SELECT SQL_CALC_FOUND_ROWS 1 FROM seq_0_to_${foundRows} WHERE seq > 0 LIMIT 0`,
      );
    }
    if (wanted.rowCount && rowCount >= 0) {
      const loop = `FOR i IN 1..${rowCount} DO SELECT 1 INTO x; END FOR`;
      await query(connection, `BEGIN NOT ATOMIC DECLARE x INT; ${loop}; END`);
    }
  } catch (error) {
    // MySQL has neither sequence tables nor compound statements.
    if (mysqlErrno(error) === undefined) throw error;
  }
  return result;
}
