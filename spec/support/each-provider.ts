import knex from "knex";
import { withTx } from "tackle";
import { describe, expect, it, vi } from "vitest";
import { createFixture } from "./fixture.js";
import { isBrief } from "./servers.js";
import { databases } from "./store.js";

/**
 * Defines specs once, and runs them over each of the libraries on each of its databases.
 * `t.client` has a pool of one, behind `t.proxy`; `t.other` is a second, direct knex.
 * After each spec, the pooled connection must be back and clean.
 */
export function eachProvider(libraries, define) {
  for (const library of libraries.slice(0, isBrief ? 1 : undefined)) {
    const available = databases.filter(({ name }) => library.databases.includes(name));
    // vitest fails a file that defines no spec at all.
    if (available.length === 0) it.skip(`${library.name} needs a database server`);
    for (const database of available) {
      describe(`${library.name} on ${database.name}`, () => suite(library, database, define));
    }
  }
}

function suite(library, database, define) {
  const t = Object.assign(createFixture(database, knex, checkClean), {
    library: library.name,
    run: (body, options?) => withTx(t.client.provider, body, options),
    savepoint: (tx, body, options?) => withTx(t.client.savepoints(tx), body, options),
    sql: (handle, text) => t.client.sql(handle, text),
    add: (handle, id) => t.sql(handle, `insert into items (id) values (${id})`),
    /** Replaces `t.client` with one that has more settings. */
    connect({ connection = {}, max = 1, ...options } = {}) {
      const config = { ...t.config, connection: { ...t.config.connection, ...connection } };
      t.client = library.connect(config, max, options);
      t.closers.push(t.client.end);
      return t.client;
    },
    /** The server's number for the session that a transaction gets. */
    async session() {
      const name = database.client === "pg" ? "pg_backend_pid" : "connection_id";
      const [{ id }] = await t.run((tx) => t.sql(tx, `select ${name}() as id`));
      return Number(id);
    },
  });

  async function checkClean() {
    await vi.waitFor(() => expect(t.client.inUse()).toBe(0), 5000);
    const before = await t.stored();
    // A transaction left open would commit its own rows with this one.
    await t.run((tx) => t.add(tx, 999_999));
    expect(await t.stored()).toEqual([...before, 999_999]);
  }

  define(t);
}
