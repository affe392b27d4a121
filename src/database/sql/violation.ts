import { read } from "../../core/errors/inspect.js";
import { findError } from "../../core/match/search.js";
import {
  checkViolation,
  exclusionViolation,
  foreignKeyViolation,
  notNullViolation,
  uniqueViolation,
} from "./artefacts.js";
import { type DriverError, driverErrorOf, text } from "./driver-error.js";

/** What a database tells of a violated constraint. It never holds a row's values. */
export interface Violation {
  readonly constraint?: string;
  /** For a foreign key, the table that refers. */
  readonly table?: string;
  readonly columns?: readonly string[];
}

type ViolationParts = { [Key in keyof Violation]?: Violation[Key] | undefined };

/** In PostgreSQL's `detail`, the columns come before the first value: `Key (a, "B")=(1, 2) already exists.` */
const postgresKey = /^[^(]*\(((?:[^()"]|"[^"]*")+)\)=\(/;

const violations = [
  uniqueViolation,
  foreignKeyViolation,
  notNullViolation,
  checkViolation,
  exclusionViolation,
];

/**
 * Which constraint a unique, foreign key, not-null, check or exclusion violation anywhere in `thrown` is
 * about, as far as the database tells. For any other error it gives `undefined`.
 *
 * @example
 * ```ts
 * tackle(uniqueViolation).with((error) => problem(409, { taken: violationOf(error)?.columns }));
 * ```
 */
export function violationOf(thrown: unknown): Violation | undefined {
  const match = findError(thrown, ...violations);
  if (!match) return undefined;
  // A wrapper that has copied the code may have written another message, with values in it.
  const error = driverErrorOf(findError(read(match, "cause"), ...violations) ?? match);
  const parts = Object.entries(describeViolation(error)).filter(([, part]) => part !== undefined);
  return Object.fromEntries(parts);
}

function describeViolation(error: DriverError): ViolationParts {
  if (error.errno !== undefined) return fromMysql(error);
  if (error.code?.startsWith("SQLITE_")) return fromSqlite(error);
  return read(error.source, "originalCode") ? fromPrisma(error) : fromPostgres(error);
}

function fromPostgres({ source, code }: DriverError): ViolationParts {
  const column = text(source, "column", "column_name");
  const detail = text(source, "detail") ?? "";
  // A row that is still referred to is described by the columns of the other table.
  const isKeyOfTable =
    code === "23505" || code === "23P01" || /is not present in table "[^"]*"\.$/.test(detail);
  const key = isKeyOfTable ? postgresKey.exec(detail)?.[1] : undefined;
  return {
    constraint: text(source, "constraint", "constraint_name"),
    table: text(source, "table", "table_name"),
    columns: column ? [column] : key?.match(/"(?:[^"]|"")*"|[^,\s]+/g)?.map(unquote),
  };
}

/** Prisma drops PostgreSQL's fields, and keeps the primary message, which has no values. */
function fromPrisma({ source, message }: DriverError): ViolationParts {
  const column = /column "(.+)" of relation/.exec(message)?.[1];
  const tables = [...message.matchAll(/(?:relation|on table) "([^"]+)"/g)];
  return {
    constraint: /constraint "([^"]+)"/.exec(message)?.[1],
    table: text(source, "table") ?? tables.at(-1)?.[1],
    columns: column ? [column] : undefined,
  };
}

function fromMysql({ source, errno, message }: DriverError): ViolationParts {
  if (errno === 1062 || errno === 1586) {
    // The duplicate value comes first in the message, so only the last "for key" counts.
    const key = /^[^]* for key '(.*)'$/.exec(message)?.[1];
    return key === undefined ? {} : fromMysqlKey(key, text(source, "sql"));
  }
  const column = /^(?:Column|Field) '(.+)' (?:cannot be null|doesn't have)/.exec(message)?.[1];
  if (column) return { columns: [column] };

  const names = message.match(/`(?:[^`]|``)*`/g)?.map(unquote) ?? [];
  if (errno === 4025) return { constraint: names[0], table: names[2] };
  if (errno === 3819) return { constraint: /^Check constraint '(.+)' is/.exec(message)?.[1] };
  // "… fails (`db`.`child`, CONSTRAINT `name` FOREIGN KEY (`a`, `b`) REFERENCES …"
  const key = /FOREIGN KEY \((.+?)\) REFERENCES/.exec(message)?.[1];
  return key
    ? { table: names[1], constraint: names[2], columns: key.split(", ").map(unquote) }
    : {};
}

/** The part of an INSERT, REPLACE or UPDATE that names its table, and has no values yet. */
const headOfWrite =
  /^\s*(?:insert|replace|update)\b((?:`[^`]*`|[^`])*?)(?:\(|\b(?:set|values?|select)\b)/i;

/**
 * MySQL calls a key `table.key`, and MariaDB just `key`. Either name may hold a dot, and the error
 * does not tell which server sent it. So the statement decides, if it shows its table.
 */
function fromMysqlKey(name: string, sql = ""): ViolationParts {
  const head = headOfWrite.exec(sql)?.[1];
  const candidates = head?.match(/`(?:[^`]|``)+`|[^\s.,`]+/g)?.map(unquote) ?? name.split(".", 1);
  // Some servers keep the names of tables in lower case.
  const table = candidates.find((each) => name.toLowerCase().startsWith(`${each.toLowerCase()}.`));
  if (table === undefined) return { constraint: name };
  return { constraint: name.slice(table.length + 1), table: name.slice(0, table.length) };
}

/** knex puts users' values before SQLite's text, so only the last "constraint failed" counts. */
function fromSqlite({ code, message }: DriverError): ViolationParts {
  if (code === "SQLITE_CONSTRAINT_FOREIGNKEY" || code === "SQLITE_CONSTRAINT_TRIGGER") return {};
  const subject = /^[^]*(?:UNIQUE|NOT NULL|CHECK) constraint failed: ([^]*)$/.exec(message)?.[1];
  if (subject === undefined) return {};
  // A check that has no name is described by its expression.
  if (code === "SQLITE_CONSTRAINT_CHECK") {
    return { constraint: /^[\p{L}\d_]+$/u.exec(subject)?.[0] };
  }
  const index = /^index '(.+)'$/.exec(subject)?.[1];
  if (index) return { constraint: index };
  const table = subject.slice(0, subject.indexOf("."));
  return { table, columns: `, ${subject}`.split(`, ${table}.`).slice(1) };
}

function unquote(name: string): string {
  const [quote = ""] = name;
  return '"`'.includes(quote) ? name.slice(1, -1).replaceAll(quote + quote, quote) : name;
}
