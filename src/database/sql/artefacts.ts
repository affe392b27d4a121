import { read } from "../../core/errors/inspect.js";
import { recognise, says } from "./recognise.js";

/**
 * A duplicate in a unique index or a primary key.
 *
 * @example
 * ```ts
 * tackle(uniqueViolation).with(() => problem(409));
 * ```
 */
export const uniqueViolation = /* @__PURE__ */ recognise({
  codes: [
    "23505",
    "SQLITE_CONSTRAINT_UNIQUE",
    "SQLITE_CONSTRAINT_PRIMARYKEY",
    "SQLITE_CONSTRAINT_ROWID",
  ],
  errnos: [1022, 1062, 1169, 1586],
});

/** A reference to a missing row, or the removal of a row that is referred to. */
export const foreignKeyViolation = /* @__PURE__ */ recognise({
  codes: ["23503", "23001", "SQLITE_CONSTRAINT_FOREIGNKEY"],
  errnos: [1216, 1217, 1451, 1452],
  // SQLite enforces ON DELETE RESTRICT through an internal trigger.
  also: (error) =>
    error.code === "SQLITE_CONSTRAINT_TRIGGER" && says(error, "FOREIGN KEY constraint failed"),
});

/** A null, or no value at all, for a column that needs one. */
export const notNullViolation = /* @__PURE__ */ recognise({
  codes: ["23502", "SQLITE_CONSTRAINT_NOTNULL"],
  errnos: [1048, 1263, 1364],
});

/** A row that fails a CHECK constraint. */
export const checkViolation = /* @__PURE__ */ recognise({
  codes: ["23514", "SQLITE_CONSTRAINT_CHECK"],
  errnos: [3819, 4025],
});

/** A row that conflicts with another under one of PostgreSQL's exclusion constraints. */
export const exclusionViolation = /* @__PURE__ */ recognise({ codes: ["23P01"], errnos: [] });

/** A conflict with a concurrent transaction, which a retry can get past. */
export const serializationFailure = /* @__PURE__ */ recognise({
  codes: ["40001", "SQLITE_BUSY_SNAPSHOT"],
  errnos: [1020],
});

/** The server chose this transaction as the victim of a deadlock. */
export const deadlock = /* @__PURE__ */ recognise({ codes: ["40P01"], errnos: [1213] });

const sqliteBusyCodes = ["SQLITE_BUSY", "SQLITE_BUSY_RECOVERY", "SQLITE_BUSY_TIMEOUT"];

export const sqliteBusy = /* @__PURE__ */ recognise({ codes: sqliteBusyCodes, errnos: [] });

/** A lock was not granted in time, or at once under NOWAIT; on SQLite, the database was busy. */
export const lockTimeout = /* @__PURE__ */ recognise({
  codes: ["55P03", ...sqliteBusyCodes],
  errnos: [1205, 3572],
});

/** A write on a read-only transaction, session or server. */
export const readOnlyViolation = /* @__PURE__ */ recognise({
  codes: ["25006"],
  errnos: [1792, 1836],
  also: ({ code, errno, message }) =>
    // MariaDB and MySQL have this one number for every option that forbids a statement.
    (errno === 1290 && /--(super-)?read-only/.test(message)) ||
    String(code).startsWith("SQLITE_READONLY"),
});

const socketCodes: readonly unknown[] = ["ECONNRESET", "EPIPE", "ETIMEDOUT"];
const socketCalls: readonly unknown[] = ["read", "write"];

/** pg and mysql2 give these errors no code. */
const lostMessages = [
  "Connection terminated",
  "Connection terminated unexpectedly",
  "Client has encountered a connection error and is not queryable",
  "Client was closed and is not queryable",
  "Can't add new command when connection is in closed state",
  "Can't write in closed state",
];

/** An open connection broke, or the server closed it. A failure to connect is not one. */
export const connectionLost = /* @__PURE__ */ recognise({
  // Not all of class 08: PostgreSQL answers a wrong number of bindings with 08P01.
  codes: [
    "08000",
    "08003",
    "08006",
    "25P03",
    "25P04",
    "57P01",
    "57P02",
    "57P05",
    "CONNECTION_CLOSED", // postgres.js
    "ERR_MYSQL_CONNECTION_CLOSED", // Bun
    "ERR_POSTGRES_CONNECTION_CLOSED", // Bun
    "PROTOCOL_CONNECTION_LOST", // mysql2
  ],
  // The last two come from the mariadb driver, not from a server.
  errnos: [1053, 1927, 4031, 45009, 45013],
  also(error) {
    const { source, code } = error;
    if (code) return socketCodes.includes(code) && socketCalls.includes(read(source, "syscall"));
    // An error that quotes the driver's, as TxOutcomeUnknownError does, has another name.
    return read(source, "name") === "Error" && lostMessages.some((text) => says(error, text));
  },
});
