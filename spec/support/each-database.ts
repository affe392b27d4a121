import newestKnex from "knex";
import oldestKnex from "knex-oldest";
import { withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from "vitest";
import { isBrief } from "./servers.js";
import { createStore, databases } from "./store.js";

const knexes = { "newest knex": newestKnex, "oldest knex": oldestKnex };

/**
 * Defines specs once, and runs them over each database and both ends of the knex peer range.
 * `t.db` has a pool of one, behind `t.proxy`; `t.other` is a second, direct connection.
 * After each spec, the pooled connection must be back and clean.
 */
export function eachDatabase(define) {
  for (const database of databases) {
    for (const version of Object.keys(knexes).slice(0, isBrief ? 1 : 2)) {
      describe(`${database.name}, ${version}`, () => suite(database, version, define));
    }
  }
}

function suite(database, version, define) {
  const knex = knexes[version];
  let store, config, opened, stray;
  const only = (names) => (title, spec) => names.includes(database.name) && it(title, spec);
  const t = {
    name: database.name,
    version,
    knex,
    db: undefined,
    other: undefined,
    proxy: undefined,
    /** `it`, for the named databases. */
    on: (...names) => only(names),
    onServers: only(["PostgreSQL", "MariaDB"]),
    run: (body, options?) => withTx(useKnex(t.db), body, options),
    /** The ids in `items`, as a second connection sees them. */
    stored: () => t.other("items").orderBy("id").pluck("id"),
    /** A statement that takes this many seconds. */
    sleep: (seconds) => `select ${database.client === "pg" ? "pg_sleep" : "sleep"}(${seconds})`,
    /** Replaces `t.db` with one that has more settings. */
    connect({ connection = {}, ...rest } = {}) {
      const pool = { min: 0, max: 1 };
      t.db = knex({
        ...config,
        pool,
        ...rest,
        connection: { ...config.connection, ...connection },
      });
      opened.push(t.db);
      return t.db;
    },
  };

  beforeAll(async () => {
    store = await createStore(database);
    t.other = knex({ ...store.config, pool: { min: 0, max: database.url ? 3 : 1 } });
    await t.other.raw("create table items (id integer primary key, n integer default 0)");
  });

  beforeEach(async () => {
    ({ config, proxy: t.proxy } = await store.proxied());
    opened = [];
    t.connect();
    await t.other("items").delete();
    stray = vi.spyOn(console, "error");
  });

  afterEach(async () => {
    try {
      await vi.waitFor(() => expect(t.db.client.pool.numUsed()).toBe(0), 5000);
      const before = await t.stored();
      // A transaction left open would hide this row, or commit its own rows with the next BEGIN.
      await t.db("items").insert({ id: 999_998 });
      expect(await t.stored()).toEqual([...before, 999_998]);
      await t.db.transaction((tx) => tx("items").insert({ id: 999_999 }));
      expect(await t.stored()).toEqual([...before, 999_998, 999_999]);
      expect(stray).not.toHaveBeenCalled();
    } finally {
      await Promise.all(opened.map((db) => db.destroy()));
      await t.proxy?.close();
    }
  });

  afterAll(async () => {
    await t.other.destroy();
    await store.drop();
  });

  define(t);
}

export const add = (tx, id) => tx("items").insert({ id });
