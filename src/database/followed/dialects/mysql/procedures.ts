// What a script's source tells of how it treats errors, where the counters leave that open.
import { mysqlErrno } from "../../../sql/driver-error.js";
import { type MysqlConnection, rowsOf } from "./driver.js";
import { proceduresCalledBy } from "./statements.js";

export type ErrorHandling =
  /** It has no handler for errors, so it stops at its first. */
  | "stops"
  /** It may swallow an error, but only of a statement that the counters show. */
  | "swallows"
  /** It may swallow the error of a query in a condition or an assignment, which no counter shows. */
  | "hides";

/** In MariaDB's Oracle mode, a handler starts with EXCEPTION. NOT FOUND alone catches no deadlock. */
const errorHandler = /handler(?!\s+for\s+not\s+found\s+\w)|exception/i;

/** `calls` is the number of procedures that the script has run. */
export async function errorHandlingOf(
  connection: MysqlConnection,
  script: { sql: string; quoted: RegExp; calls: number },
): Promise<ErrorHandling> {
  let source = script.sql.replace(script.quoted, " ");
  // A prepared statement's text is out of sight.
  if (/\bexecute\b/i.test(source)) return "hides";
  if (script.calls > 0) {
    const [procedure, ...others] = proceduresCalledBy(script.sql, script.quoted);
    // Only one definition is read, and any other procedure could do anything.
    if (procedure === undefined || others.length > 0 || script.calls > 1) return "hides";
    const definition = await definitionOf(connection, procedure);
    // The server shows a definition only to its definer and to privileged users.
    if (definition === undefined) return "hides";
    source += ` ${definition}`;
  }
  if (!errorHandler.test(source)) return "stops";
  return /\bselect\b/i.test(source) ? "hides" : "swallows";
}

async function definitionOf(
  connection: MysqlConnection,
  procedure: string,
): Promise<string | undefined> {
  try {
    const [row] = await rowsOf(connection, `SHOW CREATE PROCEDURE ${procedure}`);
    return row?.[2]?.startsWith("CREATE") ? row[2] : undefined;
  } catch (error) {
    if (mysqlErrno(error) === undefined) throw error;
    return undefined;
  }
}
