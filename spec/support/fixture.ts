import { afterAll, afterEach, beforeAll, beforeEach, expect, it, vi } from "vitest";
import { mysqlFamily } from "./servers.js";
import { createStore } from "./store.js";

/**
 * Gives the suite a store with an empty table `items`. `t.other` is a direct knex, and `t.config`
 * leads through `t.proxy`. Before each spec it calls `t.connect()`, and after it `checkClean()` and
 * whatever was added to `t.closers`.
 */
export function createFixture(database, knex, checkClean) {
  let store, stray;
  const on =
    (...names) =>
    (title, spec, timeout?) =>
      names.includes(database.name) && it(title, spec, timeout);
  const t = {
    name: database.name,
    /** `it`, for the named databases. */
    on,
    onServers: on("PostgreSQL", ...mysqlFamily),
    onMysqlFamily: on(...mysqlFamily),
    isMysqlFamily: mysqlFamily.includes(database.name),
    /** The ids in `items`, as a second connection sees them. */
    stored: () => t.other("items").orderBy("id").pluck("id"),
    /** A statement that takes this many seconds. */
    sleep: (seconds) =>
      database.client === "pg" ? `select 1 from pg_sleep(${seconds})` : `select sleep(${seconds})`,
  };

  beforeAll(async () => {
    store = await createStore(database);
    t.other = knex({ ...store.config, pool: { min: 0, max: database.url ? 3 : 1 } });
    await t.other.raw("create table items (id integer primary key, n integer default 0)");
  });

  beforeEach(async () => {
    Object.assign(t, await store.proxied(), { closers: [] });
    t.connect();
    await t.other("items").delete();
    stray = vi.spyOn(console, "error");
  });

  afterEach(async () => {
    try {
      await checkClean();
      expect(stray).not.toHaveBeenCalled();
    } finally {
      await Promise.all(t.closers.map((close) => close()));
      await t.proxy?.close();
    }
  });

  afterAll(async () => {
    await t.other.destroy();
    await store.drop();
  });

  return t;
}
