import knex from "knex";
import mariadb from "mariadb";
import mysql from "mysql2/promise";
import pg from "pg";
import { findError, TxOutcomeUnknownError } from "tackle";
import { poolTimeout, statementTimeout, violationOf } from "tackle/sql";
import { describe, expect, it, onTestFinished } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { rejectionOf } from "../../support/helpers.js";
import { libraries } from "../../support/libraries.js";
import { createStore, databases } from "../../support/store.js";
import { bookings, kindsOf, tooSlow } from "./limits.js";

eachProvider(libraries, (t) => {
  t.on("PostgreSQL")("exclusionViolation matches, and violationOf describes it", async () => {
    const running = t.run(async (tx) => {
      await t.sql(tx, bookings.create);
      await t.sql(tx, bookings.overlap);
    });
    expect(await kindsOf(running)).toEqual(["exclusionViolation"]);
    expect(violationOf(await rejectionOf(running))).toEqual(bookings.violation);
  });

  t.onServers("statementTimeout matches the server's time limit", async () => {
    const running = t.run(async (tx) => {
      for (const sql of tooSlow[t.name]) await t.sql(tx, sql);
    });
    expect(await kindsOf(running)).toEqual(["statementTimeout"]);
  });

  it("nothing matches a statement that fails by itself, or is cancelled", async () => {
    const sql = {
      PostgreSQL: "select pg_cancel_backend(pg_backend_pid()), pg_sleep(5)",
      MariaDB: "kill query connection_id()",
      MySQL: "kill query connection_id()",
      SQLite: 'select * from "x - Query read timeout"',
    }[t.name];
    expect(await kindsOf(t.sql(t.client.root, sql))).toEqual([]);
  });
});

describe.each(databases)("on $name", (database) => {
  const sleep = database.client === "pg" ? "select pg_sleep(1)" : "select sleep(1)";
  async function configure() {
    const store = await createStore(database);
    onTestFinished(store.drop);
    return store.config;
  }
  async function connectKnex(settings) {
    const db = knex({ ...(await configure()), ...settings });
    onTestFinished(() => db.destroy());
    return db;
  }

  it("knex's full pool is a poolTimeout", async () => {
    const db = await connectKnex({ pool: { min: 0, max: 1 }, acquireConnectionTimeout: 1000 });
    const holder = await db.transaction();
    expect(await kindsOf(db.raw("select 1"))).toEqual(["poolTimeout"]);
    expect(await kindsOf(db.transaction(() => 1))).toEqual(["poolTimeout"]);
    await holder.rollback();
  });

  if (!database.url) return;

  it.each([false, true])("knex's .timeout() is a statementTimeout, cancel: %s", async (cancel) => {
    const db = await connectKnex();
    expect(await kindsOf(db.raw(sleep).timeout(20, { cancel }))).toEqual(["statementTimeout"]);
  });

  if (database.client === "pg") {
    it("pg's query_timeout and connectionTimeoutMillis are told apart", async () => {
      const { connection } = await configure();
      const pool = new pg.Pool({ ...connection, max: 1, connectionTimeoutMillis: 1000 });
      onTestFinished(() => pool.end());
      const client = await pool.connect();
      expect(await kindsOf(client.query({ text: sleep, query_timeout: 20 }))).toEqual([
        "statementTimeout",
      ]);
      expect(await kindsOf(pool.query("select 1"))).toEqual(["poolTimeout"]);
      client.release(true);
    });
    return;
  }

  it("mysql2's timeout and its pool that may not wait are told apart", async () => {
    const { connection } = await configure();
    const pool = mysql.createPool({ ...connection, connectionLimit: 1, waitForConnections: false });
    onTestFinished(() => pool.end());
    const holder = await pool.getConnection();
    expect(await kindsOf(holder.query({ sql: sleep, timeout: 20 }))).toEqual(["statementTimeout"]);
    expect(await kindsOf(pool.query("select 1"))).toEqual(["poolTimeout"]);
    holder.destroy();
  });

  it("the mariadb driver's acquireTimeout is a poolTimeout", async () => {
    const { connection } = await configure();
    const pool = mariadb.createPool({ ...connection, connectionLimit: 1, acquireTimeout: 1000 });
    onTestFinished(() => pool.end());
    const holder = await pool.getConnection();
    expect(await kindsOf(pool.query("select 1"))).toEqual(["poolTimeout"]);
    await holder.release();
  });
});

it("an unknown outcome is no time-out, though it quotes one", () => {
  const unknown = new TxOutcomeUnknownError(new Error("COMMIT - Query read timeout"));
  expect(findError(unknown.reason, statementTimeout)).toBe(unknown.reason);
  expect(findError(unknown, statementTimeout, poolTimeout)).toBeUndefined();
});
