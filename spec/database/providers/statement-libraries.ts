import mysqlOldest from "mysql2-oldest/promise";
import pgOldest from "pg-oldest";
import { useMysql2 } from "tackle/mysql2";
import { usePg } from "tackle/pg";
import { createPool, named } from "../../support/libraries.js";
import { mysqlFamily } from "../../support/servers.js";

function oldestPg(config, max) {
  const made = createPool(config, max, pgOldest);
  const sql = async (client, text) => (await client.query(text)).rows;
  return { ...made, root: made.pool, provider: usePg(made.pool), savepoints: usePg, sql };
}

function oldestMysql2({ connection }, connectionLimit) {
  const { password } = connection;
  const pool = mysqlOldest.createPool({ ...connection, password, connectionLimit });
  return {
    pool,
    root: pool,
    provider: useMysql2(pool),
    savepoints: useMysql2,
    sql: async (tx, text) => (await tx.query(text))[0],
    inUse: () => pool.pool._allConnections.length - pool.pool._freeConnections.length,
    end: () => pool.end().catch(() => {}),
  };
}

/** The rows for `eachProvider` of each driver, at its newest and at an early version. */
export const drivers = {
  pg: [...named("pg"), { name: "oldest pg", databases: ["PostgreSQL"], connect: oldestPg }],
  mysql2: [
    ...named("mysql2"),
    { name: "oldest mysql2", databases: mysqlFamily, connect: oldestMysql2 },
  ],
};

/** Runs a body in the library's own transaction, without tackle. */
export async function runBare({ library, client: { root } }, body) {
  if (library === "Kysely") return root.transaction().execute(body);
  if (root.transaction) return root.transaction(body);
  const connection = await (root.getConnection?.() ?? root.connect());
  try {
    await connection.query("begin");
    const result = await body(connection);
    await connection.query("commit");
    return result;
  } catch (error) {
    await connection.query("rollback");
    throw error;
  } finally {
    connection.release();
  }
}

/** What a body gives without tackle, and with it. */
export async function beside(t, body) {
  return { bare: await runBare(t, body), followed: await t.run(body) };
}

/** The error that `act` brings to the process as `event`, which vitest meanwhile does not hear. */
export async function nextCrash(event, act) {
  const listeners = process.listeners(event);
  process.removeAllListeners(event);
  try {
    return await new Promise((resolve) => {
      process.once(event, resolve);
      act();
    });
  } finally {
    for (const listener of listeners) process.on(event, listener);
  }
}
