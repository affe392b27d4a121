// The checked set-ups that need no heavy package. A row is as in support/libraries.ts, and its
// client also has `own(body)`, the bare library's transaction.
import knex from "knex";
import { Kysely, MysqlDialect, PostgresDialect, sql, SqliteDialect } from "kysely";
import { useKysely } from "tackle/kysely";
import { defineProvider } from "tackle/provider";
import { createPool } from "../../support/libraries.js";
import { mysqlFamily } from "../../support/servers.js";

/** pg ends the process if a lent client loses its connection and nothing listens. */
export const surviveCuts = (pool) => pool.on("connect", (client) => client.on("error", () => {}));

function connectKysely(config, max, options = {}) {
  const made = createPool(config, max);
  const { pool } = made;
  const dialect = {
    pg: () => new PostgresDialect({ pool: async () => surviveCuts(pool) }),
    mysql2: () => new MysqlDialect({ pool: async () => pool.pool }),
    "better-sqlite3": () => new SqliteDialect({ database: async () => pool }),
  }[config.client]();
  const db = new Kysely({ dialect, ...options });
  return {
    ...made,
    isChecked: true,
    crowd: 100,
    root: db,
    provider: useKysely(db),
    savepoints: useKysely,
    lacksReadOnly: config.client === "better-sqlite3",
    own: (body) => db.transaction().execute(body),
    sql: async (handle, text) => (await sql.raw(text).execute(handle)).rows,
  };
}

function connectKnex(config, max) {
  const db = knex({ ...config, connection: { ...config.connection }, pool: { min: 0, max } });
  const provider = defineProvider({
    transaction: (body, { isolationLevel }) => db.transaction(body, { isolationLevel }),
    execute: (tx, text) => tx.raw(text),
    root: db,
    honours: ["isolationLevel"],
  });
  return {
    isChecked: true,
    crowd: 100,
    root: db,
    provider,
    savepoints: provider.savepoints,
    holdsAborted: true,
    lacksReadOnly: true,
    own: (body) => db.transaction(body),
    sql: async (handle, text) => (await handle.raw(text))[0],
    inUse: () => db.client.pool.numUsed(),
    end: () => db.destroy(),
  };
}

export const kysely = {
  name: "Kysely with a lazy pool",
  databases: ["SQLite", "PostgreSQL", ...mysqlFamily],
  connect: connectKysely,
};

export const lightLibraries = [
  kysely,
  { name: "defineProvider on knex", databases: mysqlFamily, connect: connectKnex },
];
