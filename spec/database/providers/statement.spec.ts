// A statement behaves as it does without tackle, on every provider.
import { sql as drizzleSql } from "drizzle-orm";
import { int, mysqlTable } from "drizzle-orm/mysql-core";
import { sql as kyselySql } from "kysely";
import { findError } from "tackle";
import { statementTimeout } from "tackle/sql";
import { expect, it, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { rejectionOf } from "../../support/helpers.js";
import { named } from "../../support/libraries.js";
import { createSequence } from "../../support/mysql-sql.js";
import { mysqlFamily } from "../../support/servers.js";
import { beside, drivers, runBare } from "./statement-libraries.js";

/** Starts `select concat(value) as v` in the library's own way, and gives its one value. */
async function echo({ library, name }, tx, value) {
  const [before, after] = [
    "select concat(",
    mysqlFamily.includes(name) ? ") as v" : "::text) as v",
  ];
  const { raw } = library === "Kysely" ? kyselySql : drizzleSql;
  const start = {
    knex: () => tx.raw(`${before}?${after}`, [value]),
    Kysely: () => kyselySql`${raw(before)}${value}${raw(after)}`.execute(tx),
    Drizzle: () => tx.execute(drizzleSql`${raw(before)}${value}${raw(after)}`),
    driver: () => tx.query(`${before}${mysqlFamily.includes(name) ? "?" : "$1"}${after}`, [value]),
  };
  const result = await (start[library] ?? start.driver)();
  return (result.rows ?? result[0])[0].v;
}

const all = [...drivers.pg, ...drivers.mysql2, ...named("knex", "Kysely", "Drizzle")];
const onServers = all.map((library) => ({
  ...library,
  databases: library.databases.filter((name) => name !== "SQLite"),
}));

eachProvider(onServers, (t) => {
  t.onServers("reads a Date that a loop advances when the bare library does", async () => {
    const { bare, followed } = await beside(t, (tx) => {
      const day = new Date(2024, 0, 1);
      const results = [];
      for (; day.getDate() < 5; day.setDate(day.getDate() + 1)) results.push(echo(t, tx, day));
      return Promise.all(results);
    });
    expect(followed).toEqual(bare);
  });

  t.onServers("names the caller in a failed statement's stack, if the library does", async () => {
    async function findNothing(tx) {
      await t.sql(tx, "select * from nowhere");
    }
    const isNamed = (error) => [error, error.cause].map((it) => /findNothing/.test(it?.stack));
    const bare = isNamed(await rejectionOf(runBare(t, findNothing)));
    const followed = isNamed(await rejectionOf(t.run(findNothing)));
    // Early versions of pg do not name it, and the handle does.
    expect(followed).toEqual(bare.map((isSo, index) => isSo || followed[index]));
    if (t.client.root === t.client.pool) expect(followed[0]).toBe(true);
  });

  // knex has a pool of its own.
  (t.library === "knex" ? t.on() : t.onServers)(
    "takes its connection by the pool's methods that the bare library calls",
    async () => {
      const { pool } = t.client;
      const spies = pool.pool
        ? [vi.spyOn(pool, "getConnection"), vi.spyOn(pool.pool, "getConnection")]
        : [vi.spyOn(pool, "connect")];
      const { bare, followed } = await beside(t, async () =>
        spies.map((spy) => spy.mock.calls.splice(0).length),
      );
      expect([followed, bare.at(-1)]).toEqual([bare, 1]);
    },
  );

  /** Calls `work` with a way to update a row that another session holds, within 200 ms. */
  async function againstLock(work) {
    const sql = "update items set n = 1";
    await t.other("items").insert({ id: 1 });
    const holder = await t.other.transaction();
    await holder("items").forUpdate();
    if (t.name === "PostgreSQL") t.connect({ connection: { query_timeout: 200 } });
    const update = (tx) => {
      if (t.name === "PostgreSQL") return t.sql(tx, sql);
      if (t.library === "knex") return tx.raw(sql).options({ timeout: 200 });
      return tx.query({ sql, timeout: 200 });
    };
    try {
      await work(update, holder);
    } finally {
      await holder.rollback();
      t.connect();
    }
  }
  // Kysely and Drizzle have no way to give mysql2 a time-out.
  const withTimeouts = ["Kysely", "Drizzle"].includes(t.library) ? t.on("PostgreSQL") : t.onServers;

  withTimeouts("gives a statement's own time-out while the lock is still held", () =>
    againstLock(async (update) => {
      const error = await rejectionOf(t.run(update));
      expect(findError(error, statementTimeout)).toBeDefined();
      expect(error.name).not.toMatch(/^(Tx|Rollback)/);
    }),
  );

  t.on(...(t.library.endsWith("mysql2") ? mysqlFamily : []))(
    "commits a statement that outlives its time-out, if the body goes on",
    () =>
      againstLock(async (update, holder) => {
        await t.run((tx) => rejectionOf(update(tx)).then(() => holder.rollback()));
        expect(await t.other("items").pluck("n")).toEqual([1]);
      }),
  );

  t.onServers("stops a running statement on the server at an abort", async () => {
    const controller = new AbortController();
    const session = await t.session();
    const sleepers = () =>
      t.isMysqlFamily
        ? t.other("information_schema.processlist").where({ id: session, state: "User sleep" })
        : t.other("pg_stat_activity").where({ pid: session, wait_event: "PgSleep" });
    const running = rejectionOf(
      t.run((tx) => t.sql(tx, t.sleep(60)), { signal: controller.signal }),
    );
    await vi.waitFor(async () => expect(await sleepers()).toHaveLength(1), 5000);
    controller.abort();
    await running;
    // Had the statement gone on, its connection would have been closed.
    expect([await sleepers(), await t.session()]).toEqual([[], session]);
  });

  t.on(...(t.library === "Drizzle" ? mysqlFamily : []))(
    "commits after a reader has left an iterator early",
    async () => {
      await createSequence(t, 100_000);
      const many = mysqlTable("seq_1_to_100000", { seq: int() });
      await t.run(async (tx) => {
        await t.add(tx, 1);
        for await (const row of tx.select().from(many).iterator()) if (row) break;
      });
      expect(await t.stored()).toEqual([1]);
    },
  );
});

eachProvider([...drivers.pg, ...drivers.mysql2], (t) => {
  it("works through a Proxy, as helpers that log or that keep it from release make one", async () => {
    await t.run(async (tx) => {
      const proxy = new Proxy(tx, {}).on("error", () => {});
      await t.add(proxy, 1);
      await t.savepoint(proxy, (inner) => t.add(inner, 2));
    });
    expect(await t.stored()).toEqual([1, 2]);
  });
});
