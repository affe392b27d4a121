import Database from "better-sqlite3";
import { sql as drizzleSql } from "drizzle-orm";
import { drizzle as drizzleOnMysql } from "drizzle-orm/mysql2";
import { drizzle as drizzleOnPg } from "drizzle-orm/node-postgres";
import knex from "knex";
import { Kysely, sql as kyselySql, MysqlDialect, PostgresDialect, SqliteDialect } from "kysely";
import mysql from "mysql2/promise";
import pg from "pg";
import Cursor from "pg-cursor";
import { useDrizzle } from "tackle/drizzle";
import { useKnex } from "tackle/knex";
import { useKysely } from "tackle/kysely";
import { useMysql2 } from "tackle/mysql2";
import { usePg } from "tackle/pg";
import { mysqlFamily } from "./servers.js";

/** The rows in a result of pg, mysql2 or better-sqlite3. */
const rowsOf = (result, { client }) =>
  client === "better-sqlite3" ? result : (result.rows ?? result[0]);

/** The driver's own pool, or SQLite's database, for a knex configuration. */
export function createPool({ client, connection }, max, driver = pg) {
  const settings = { ...connection, password: connection.password };
  if (client === "pg") {
    const pool = new driver.Pool({ ...settings, max }).on("error", () => {});
    return { pool, inUse: () => pool.totalCount - pool.idleCount, end: () => pool.end() };
  }
  if (client === "mysql2") {
    const pool = mysql.createPool({ ...settings, connectionLimit: max });
    const inUse = () => pool.pool._allConnections.length - pool.pool._freeConnections.length;
    return { pool, inUse, end: () => pool.end().catch(() => {}) };
  }
  const pool = new Database(connection.filename);
  return { pool, inUse: () => Number(pool.inTransaction), end: () => pool.close() };
}

export function connectKnex(config, max) {
  const db = knex({ ...config, connection: { ...config.connection }, pool: { min: 0, max } });
  return {
    root: db,
    provider: useKnex(db),
    savepoints: useKnex,
    nest: (tx, body) => tx.transaction(body),
    sql: async (handle, text) => rowsOf(await handle.raw(text), config),
    inUse: () => db.client.pool.numUsed(),
    end: () => db.destroy(),
  };
}

function connectDriver(use) {
  return (config, max) => {
    const made = createPool(config, max);
    const sql = async (handle, text) => rowsOf(await handle.query(text), config);
    return { ...made, root: made.pool, provider: use(made.pool), savepoints: use, sql };
  };
}

export function connectKysely(config, max, { dialectOptions = {}, ...options } = {}) {
  const made = createPool(config, max);
  const { pool } = made;
  const dialect = {
    pg: () => new PostgresDialect({ pool, cursor: Cursor, ...dialectOptions }),
    mysql2: () => new MysqlDialect({ pool: pool.pool, ...dialectOptions }),
    "better-sqlite3": () => new SqliteDialect({ database: pool, ...dialectOptions }),
  }[config.client]();
  const db = new Kysely({ dialect, ...options });
  return {
    ...made,
    root: db,
    provider: useKysely(db, pool),
    savepoints: useKysely,
    own: (body) => db.transaction().execute(body),
    wrap(around) {
      const original = db.transaction.bind(db);
      db.transaction = () => {
        const builder = original();
        const execute = (body) => around((inner) => builder.execute(inner), body);
        return { execute, setIsolationLevel: () => ({ execute }) };
      };
    },
    nest: (tx, body, level?) =>
      (level ? tx.transaction().setIsolationLevel(level) : tx.transaction()).execute(body),
    sql: async (handle, text) => (await kyselySql.raw(text).execute(handle)).rows,
  };
}

export function connectDrizzle(config, max, options = {}) {
  const made = createPool(config, max);
  const drizzle = config.client === "pg" ? drizzleOnPg : drizzleOnMysql;
  const settings = "schema" in options ? { mode: "default", ...options } : options;
  // Drizzle 0.30 takes the pool only by itself, and 1.0 only among the settings.
  const db =
    "mock" in drizzle ? drizzle({ client: made.pool, ...settings }) : drizzle(made.pool, settings);
  return {
    ...made,
    root: db,
    provider: useDrizzle(db),
    savepoints: useDrizzle,
    own: (body) => db.transaction(body),
    wrap(around) {
      const original = db.transaction.bind(db);
      db.transaction = (body) => around(original, body);
    },
    nest: (tx, body, isolationLevel?) => tx.transaction(body, { isolationLevel }),
    sql: async (handle, text) => rowsOf(await handle.execute(drizzleSql.raw(text)), config),
  };
}

const all = ["SQLite", "PostgreSQL", ...mysqlFamily];
const onKnexClient = (client) => (config, max) => connectKnex({ ...config, client }, max);

/**
 * A row for each provider. `connect(knexConfig, poolSize)` gives a client: its `root` and
 * `provider`, `savepoints(handle)`, the library's own `nest(handle, body)` if it has one,
 * `sql(handle, text)` for a statement's rows, `inUse()` for its lent connections, and `end()`.
 * Kysely's, Drizzle's and Prisma's also have `own(body)`, the library's own transaction, and
 * `wrap(around)`, after which that calls `around(original, body)` and drops its options.
 */
export const libraries = [
  { name: "knex", databases: all, connect: connectKnex },
  // This driver cannot log in to MySQL 8.4, whose only default method is caching_sha2_password.
  { name: "knex with mysql", databases: ["MariaDB"], connect: onKnexClient("mysql") },
  { name: "knex with mariadb", databases: mysqlFamily, connect: onKnexClient("mariadb") },
  { name: "pg", databases: ["PostgreSQL"], connect: connectDriver(usePg) },
  { name: "mysql2", databases: mysqlFamily, connect: connectDriver(useMysql2) },
  { name: "Kysely", databases: all, connect: connectKysely },
  { name: "Drizzle", databases: ["PostgreSQL", ...mysqlFamily], connect: connectDrizzle },
];

export const named = (...names) => libraries.filter(({ name }) => names.includes(name));
