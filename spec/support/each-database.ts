import newestKnex from "knex";
import oldestKnex from "knex-oldest";
import { withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { describe, expect, vi } from "vitest";
import { createFixture } from "./fixture.js";
import { isBrief } from "./servers.js";
import { databases } from "./store.js";

const knexes = { "newest knex": newestKnex, "oldest knex": oldestKnex };

/**
 * Defines specs once, and runs them over each database and both ends of the knex peer range.
 * `t.db` has a pool of one, behind `t.proxy`; `t.other` is a second, direct connection.
 * After each spec, the pooled connection must be back and clean.
 */
export function eachDatabase(define) {
  for (const database of databases) {
    // knex treats MySQL as it does MariaDB, where both versions run.
    const count = isBrief || database.name === "MySQL" ? 1 : 2;
    for (const version of Object.keys(knexes).slice(0, count)) {
      describe(`${database.name}, ${version}`, () => suite(database, version, define));
    }
  }
}

function suite(database, version, define) {
  const knex = knexes[version];
  const t = Object.assign(createFixture(database, knex, checkClean), {
    version,
    knex,
    run: (body, options?) => withTx(useKnex(t.db), body, options),
    /** Replaces `t.db` with one that has more settings. */
    connect({ connection = {}, ...rest } = {}) {
      const db = knex({
        ...t.config,
        pool: { min: 0, max: 1 },
        ...rest,
        connection: { ...t.config.connection, ...connection },
      });
      t.closers.push(() => db.destroy());
      return (t.db = db);
    },
  });

  async function checkClean() {
    await vi.waitFor(() => expect(t.db.client.pool.numUsed()).toBe(0), 5000);
    const before = await t.stored();
    // A transaction left open would hide this row, or commit its own rows with the next BEGIN.
    await t.db("items").insert({ id: 999_998 });
    expect(await t.stored()).toEqual([...before, 999_998]);
    await t.db.transaction((tx) => tx("items").insert({ id: 999_999 }));
    expect(await t.stored()).toEqual([...before, 999_998, 999_999]);
  }

  define(t);
}

export const add = (tx, id) => tx("items").insert({ id });
