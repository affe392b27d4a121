import { mysqlErrno } from "../../../sql/driver-error.js";
import { type MysqlConnection, rowsOf } from "./driver.js";

/**
 * Whether this procedure is known to stop at its first error, because it declares no handler.
 * The server shows a definition only to its definer and to privileged users.
 */
export async function stopsAtFirstError(
  connection: MysqlConnection,
  procedure: string,
): Promise<boolean> {
  try {
    const [row] = await rowsOf(connection, `SHOW CREATE PROCEDURE ${procedure}`);
    const definition = row?.[2] ?? "";
    // In MariaDB's Oracle mode, a handler starts with EXCEPTION.
    return definition.startsWith("CREATE") && !/handler|exception/i.test(definition);
  } catch (error) {
    if (mysqlErrno(error) === undefined) throw error;
    return false;
  }
}
