import type { Matcher } from "../../core/match/artefact-types.js";
import { type DriverError, driverErrorOf } from "./driver-error.js";

/** A driver's error, or an ORM's wrapper of one. Its other properties are readable too. */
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
  readonly also?: (error: DriverError, thrown: unknown) => boolean;
}

export function recognise({ codes, errnos, also }: Marks): Matcher<DatabaseError> {
  const known = new Set<unknown>([...codes, ...errnos]);
  return {
    "~test"(value) {
      const error = driverErrorOf(value);
      return known.has(error.code) || known.has(error.errno) || (also?.(error, value) ?? false);
    },
  };
}

/** Whether the driver's message is `text`. knex puts the SQL and " - " before that message. */
export function says({ message }: DriverError, text: string): boolean {
  return ` - ${message}`.endsWith(` - ${text}`);
}
