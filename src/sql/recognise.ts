import { read } from "../errors/inspect.js";
import type { Matcher } from "../match/artefact-types.js";

/** An error of pg, mysql2 or better-sqlite3. The driver's other properties are readable too. */
export interface DatabaseError extends Error {
  /** PostgreSQL's SQLSTATE, or the name that mysql2 or better-sqlite3 gives the error. */
  readonly code?: string;
  /** The error number of MariaDB or MySQL. */
  readonly errno?: number;
  /** The violated constraint, on PostgreSQL. */
  readonly constraint?: string;
  readonly [property: string]: unknown;
}

/** How the drivers mark one kind of failure. */
interface Marks {
  /** SQLSTATEs of PostgreSQL, and codes of better-sqlite3 or of mysql2 itself. */
  readonly codes: readonly string[];
  /** Error numbers of MariaDB and MySQL. mysql2's `code` is wrong where the two servers differ. */
  readonly errnos: readonly number[];
  readonly also?: (value: unknown) => boolean;
}

export function recognise({ codes, errnos, also }: Marks): Matcher<DatabaseError> {
  const known = new Set<unknown>([...codes, ...errnos]);
  return {
    "~test"(value) {
      const code = read(value, "code");
      return (
        (typeof code === "string" && known.has(code)) ||
        known.has(mysqlErrno(value)) ||
        (also?.(value) ?? false)
      );
    },
  };
}

/** The number of an error that a MariaDB or MySQL server sent. Node's errors have an `errno` too. */
export function mysqlErrno(value: unknown): number | undefined {
  const errno = read(value, "errno");
  const fromServer = typeof (read(value, "sqlState") ?? read(value, "sqlMessage")) === "string";
  return fromServer && typeof errno === "number" ? errno : undefined;
}

/** Whether the driver's message is `text`. knex puts the SQL, with users' values, before it. */
export function says(value: unknown, text: string): boolean {
  const message = read(value, "message");
  return typeof message === "string" && ` - ${message}`.endsWith(` - ${text}`);
}
