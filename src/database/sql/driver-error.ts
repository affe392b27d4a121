// Finds what the database said in an error, whichever driver or ORM has passed it on.
import { isObject, read } from "../../core/errors/inspect.js";
import { readD1Message } from "./d1.js";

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
  1: "SQLITE_ERROR",
  5: "SQLITE_BUSY",
  8: "SQLITE_READONLY",
  18: "SQLITE_TOOBIG",
  20: "SQLITE_MISMATCH",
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
  3091: "SQLITE_CONSTRAINT_DATATYPE",
};

/** The SQLSTATE for Prisma's codes, for when Prisma does not pass on the database's code. */
const prismaCodes: Partial<Record<string, string>> = {
  P1017: "08006",
  P2000: "22001",
  P2002: "23505",
  P2003: "23503",
  P2011: "23502",
  P2020: "22003",
  P2034: "40001",
};

export function driverErrorOf(value: unknown): DriverError {
  const source = unwrap(value);
  const message = messageOf(source);
  const originalCode = text(source, "originalCode");
  if (originalCode !== undefined) return fromPrismaAdapter(source, originalCode, message);
  const error = { source, code: codeOf(source), errno: errnoOf(source), message };
  return { ...error, ...readD1Message(message) };
}

/** Prisma's adapters make text of every database's code, so the rest must tell whose it is. */
function fromPrismaAdapter(source: unknown, originalCode: string, message: string): DriverError {
  const sqliteWords = /^SQLITE_\w+: ([^]*)/.exec(message)?.[1];
  if (sqliteWords !== undefined) {
    const code = sqliteNames[Number(originalCode)];
    return { source, code, errno: undefined, message: sqliteWords };
  }
  // A SQLSTATE has five characters, but so have the numbers of the mariadb driver's errors.
  if (/^\d{4}$/.test(originalCode) || text(source, "kind") === "mysql") {
    return { source, code: undefined, errno: Number(originalCode), message };
  }
  return { source, code: originalCode, errno: undefined, message };
}

/** Takes the driver's error out of the wrappers that keep it elsewhere than in `cause`. */
function unwrap(value: unknown): unknown {
  const objection = read(value, "nativeError");
  if (objection) return objection;
  const name = text(value, "name");
  if (name === "QueryFailedError") return read(value, "driverError") ?? value; // TypeORM
  if (name?.startsWith("Sequelize")) return unwrapSequelize(value) ?? value;
  const prisma = read(read(read(value, "meta"), "driverAdapterError"), "cause");
  return read(prisma, "originalCode") ? prisma : value;
}

/** Sequelize 6 assigns `parent`. Version 7 has `cause`, and prints a warning if `parent` is read. */
function unwrapSequelize(error: unknown): unknown {
  const inherited: unknown = read(read(error, "constructor"), "prototype");
  const isDeprecated = isObject(inherited) && "parent" in inherited;
  return isDeprecated ? read(error, "cause") : (read(error, "parent") ?? read(error, "original"));
}

function messageOf(source: unknown): string {
  const message = text(source, "originalMessage", "sqlMessage", "message") ?? "";
  // Drizzle's message ends with users' values. The database's text is in its `cause`.
  return message.startsWith("Failed query: ") ? "" : message;
}

function codeOf(source: unknown): string | undefined {
  const code = text(source, "code");
  if (code === "ERR_SQLITE_ERROR") return sqliteNames[Number(read(source, "errcode"))];
  // libsql has no name for the newer codes.
  if (code?.startsWith("UNKNOWN_SQLITE_")) return sqliteNames[Number(read(source, "rawCode"))];
  // Bun's client has one code for all of a server's errors, and keeps the SQLSTATE in `errno`.
  if (code?.startsWith("ERR_POSTGRES_")) return text(source, "errno") ?? code;
  if (code && text(source, "name")?.startsWith("PrismaClient")) return prismaCodes[code];
  return code;
}

function errnoOf(source: unknown): number | undefined {
  // If the server sends an error unasked, as it closes the session, mysql2 puts the number in `code`.
  const code = read(source, "code");
  const isFarewell = typeof code === "number" && read(source, "fatal") === true;
  return isFarewell ? code : mysqlErrno(source);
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
