// Finds what the database said in an error, whichever driver or ORM has passed it on.
import { read } from "../../core/errors/inspect.js";

/** What a database said, in the terms of pg, mysql2 and better-sqlite3. */
export interface DriverError {
  /** The object that has the driver's other properties. */
  readonly source: unknown;
  /** PostgreSQL's SQLSTATE, or the name that better-sqlite3 or mysql2 gives the error. */
  readonly code: string | undefined;
  /** The number of an error that a MariaDB or MySQL server sent. */
  readonly errno: number | undefined;
  /** It ends with the database's text. knex may have put the SQL, with users' values, before it. */
  readonly message: string;
}

/** node:sqlite, and Prisma on libsql, give the extended result code as a number. */
const sqliteNames: Partial<Record<number, string>> = {
  5: "SQLITE_BUSY",
  8: "SQLITE_READONLY",
  261: "SQLITE_BUSY_RECOVERY",
  275: "SQLITE_CONSTRAINT_CHECK",
  517: "SQLITE_BUSY_SNAPSHOT",
  773: "SQLITE_BUSY_TIMEOUT",
  787: "SQLITE_CONSTRAINT_FOREIGNKEY",
  1299: "SQLITE_CONSTRAINT_NOTNULL",
  1555: "SQLITE_CONSTRAINT_PRIMARYKEY",
  1811: "SQLITE_CONSTRAINT_TRIGGER",
  2067: "SQLITE_CONSTRAINT_UNIQUE",
  2579: "SQLITE_CONSTRAINT_ROWID",
};

/** The SQLSTATE for each of Prisma's own codes, for when it does not pass on the database's. */
const prismaCodes: Partial<Record<string, string>> = {
  P1017: "08006",
  P2002: "23505",
  P2003: "23503",
  P2011: "23502",
  P2034: "40001",
};

export function driverErrorOf(value: unknown): DriverError {
  const source = unwrap(value);
  const original = text(source, "originalCode");
  const message = messageOf(source);
  if (original === undefined) {
    return { source, code: codeOf(source), errno: mysqlErrno(source), message };
  }
  // Prisma makes text of every database's code, so the rest must tell whose it is.
  const sqliteWords = /^SQLITE_\w+: ([^]*)/.exec(message)?.[1];
  if (sqliteWords !== undefined) {
    const code = sqliteNames[Number(original)];
    return { source, code, errno: undefined, message: sqliteWords };
  }
  // A SQLSTATE has five characters, but so have the mariadb driver's own numbers.
  if (/^\d{4}$/.test(original) || text(source, "kind") === "mysql") {
    return { source, code: undefined, errno: Number(original), message };
  }
  return { source, code: original, errno: undefined, message };
}

/** The wrappers that do not use `cause`, and so are opaque to the walk through causes. */
function unwrap(value: unknown): unknown {
  const objection = read(value, "nativeError");
  if (objection) return objection;
  if (text(value, "name")?.startsWith("Sequelize")) {
    return read(value, "parent") ?? read(value, "original") ?? value;
  }
  const prisma = read(read(read(value, "meta"), "driverAdapterError"), "cause");
  return read(prisma, "originalCode") ? prisma : value;
}

function messageOf(source: unknown): string {
  const message = text(source, "originalMessage", "sqlMessage", "message") ?? "";
  // Drizzle's ends with users' values, and leaves the database's text to its `cause`.
  return message.startsWith("Failed query: ") ? "" : message;
}

function codeOf(source: unknown): string | undefined {
  const code = text(source, "code");
  if (code === "ERR_SQLITE_ERROR") return sqliteNames[Number(read(source, "errcode"))];
  if (code && text(source, "name")?.startsWith("PrismaClient")) return prismaCodes[code];
  return code;
}

/** The number of an error that a MariaDB or MySQL server sent. Node's errors have an `errno` too. */
export function mysqlErrno(value: unknown): number | undefined {
  const errno = read(value, "errno");
  const isFromServer = text(value, "sqlState", "sqlMessage") !== undefined;
  return isFromServer && typeof errno === "number" ? errno : undefined;
}

/** The first of these properties that is a string. */
export function text(value: unknown, ...keys: string[]): string | undefined {
  for (const key of keys) {
    const found = read(value, key);
    if (typeof found === "string") return found;
  }
  return undefined;
}
