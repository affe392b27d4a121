import knex from "knex";
import { withTx } from "tackle";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from "vitest";
import { isBrief } from "./servers.js";
import { createStore, databases } from "./store.js";

/**
 * Defines specs once, and runs them over each of the libraries on each of its databases.
 * `t.client` has a pool of one, behind `t.proxy`; `t.other` is a second, direct knex.
 * After each spec, the pooled connection must be back and clean.
 */
export function eachProvider(libraries, define) {
  for (const library of libraries.slice(0, isBrief ? 1 : undefined)) {
    for (const database of databases.filter(({ name }) => library.databases.includes(name))) {
      describe(`${library.name} on ${database.name}`, () => suite(library, database, define));
    }
  }
}

function suite(library, database, define) {
  let store, opened, stray;
  const on =
    (...names) =>
    (title, spec, timeout?) =>
      names.includes(database.name) && it(title, spec, timeout);
  const t = {
    name: database.name,
    library: library.name,
    /** `it`, for the named databases. */
    on,
    onServers: on("PostgreSQL", "MariaDB"),
    run: (body, options?) => withTx(t.client.provider, body, options),
    savepoint: (tx, body, options?) => withTx(t.client.savepoints(tx), body, options),
    sql: (handle, text) => t.client.sql(handle, text),
    add: (handle, id) => t.sql(handle, `insert into items (id) values (${id})`),
    stored: () => t.other("items").orderBy("id").pluck("id"),
    /** A statement that takes this many seconds. */
    sleep: (seconds) =>
      database.client === "pg" ? `select 1 from pg_sleep(${seconds})` : `select sleep(${seconds})`,
    /** Replaces `t.client` with one that has more settings. */
    connect({ connection = {}, max = 1, ...options } = {}) {
      const config = { ...t.config, connection: { ...t.config.connection, ...connection } };
      t.client = library.connect(config, max, options);
      opened.push(t.client);
      return t.client;
    },
    /** The server's number for the session that a transaction gets. */
    session: () =>
      t.run(async (tx) => {
        const [{ id }] = await t.sql(
          tx,
          `select ${database.client === "pg" ? "pg_backend_pid" : "connection_id"}() as id`,
        );
        return Number(id);
      }),
  };

  beforeAll(async () => {
    store = await createStore(database);
    t.other = knex({ ...store.config, pool: { min: 0, max: database.url ? 3 : 1 } });
    await t.other.raw("create table items (id integer primary key, n integer default 0)");
  });

  beforeEach(async () => {
    ({ config: t.config, proxy: t.proxy } = await store.proxied());
    opened = [];
    t.connect();
    await t.other("items").delete();
    stray = vi.spyOn(console, "error");
  });

  afterEach(async () => {
    try {
      await vi.waitFor(() => expect(t.client.inUse()).toBe(0), 5000);
      const before = await t.stored();
      // A transaction left open would commit its own rows with this one.
      await t.run((tx) => t.add(tx, 999_999));
      expect(await t.stored()).toEqual([...before, 999_999]);
      expect(stray).not.toHaveBeenCalled();
    } finally {
      await Promise.all(opened.map((client) => client.end()));
      await t.proxy?.close();
    }
  });

  afterAll(async () => {
    await t.other.destroy();
    await store.drop();
  });

  define(t);
}
