// When a connection goes back to the pool after a statement was refused, and when it is closed.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { deferred, ignore, never, rejectionOf } from "../../support/helpers.js";
import { libraries } from "../../support/libraries.js";

const boom = new Error("boom");
const onServers = libraries.map((library) => ({
  ...library,
  databases: library.databases.filter((name) => name !== "SQLite"),
}));

eachProvider(onServers, (t) => {
  const isPostgres = t.name === "PostgreSQL";
  const withDuplicate = (tx) => Promise.all([1, 1, 2, 3].map((id) => t.add(tx, id)));
  const withThrow = (tx) => Promise.all([t.add(tx, 1), t.add(tx, 2), Promise.reject(boom)]);

  async function keepsConnection(body, options?) {
    const session = await t.session();
    await rejectionOf(t.run(body, options));
    expect(await t.stored()).toEqual([]);
    return (await t.session()) === session;
  }

  it("keeps the connection when one statement of several fails", async () => {
    expect(await keepsConnection(withDuplicate)).toBe(true);
  });

  it("keeps it when the body throws beside its statements", async () => {
    expect(await keepsConnection(withThrow)).toBe(true);
  });

  it("keeps it when the body catches a failure and goes on", async () => {
    const body = async (tx) => {
      await withDuplicate(tx).catch(ignore);
      await t.add(tx, 4);
      throw boom;
    };
    expect(await keepsConnection(body)).toBe(true);
  });

  it("keeps it when an abort leaves an ordinary body running", async () => {
    const controller = new AbortController();
    const body = (tx) => t.add(tx, 1).then(() => controller.abort() ?? never());
    expect(await keepsConnection(body, { signal: controller.signal })).toBe(true);
  });

  it("keeps it after built-in functions that change nothing", async () => {
    const sql = isPostgres
      ? "select set_config('app.tenant', '7', true), pg_advisory_xact_lock(7)::text, now()"
      : "select connection_id(), last_insert_id(), now()";
    expect(await keepsConnection((tx) => t.sql(tx, sql).then(() => withThrow(tx)))).toBe(true);
  });

  t.on("PostgreSQL")("keeps it after a setting that ends with the transaction", async () => {
    const body = (tx) => t.sql(tx, "set local lock_timeout = 900").then(() => withThrow(tx));
    expect(await keepsConnection(body)).toBe(true);
  });

  t.on("PostgreSQL")("keeps it after a failure, whatever functions were called", async () => {
    const body = (tx) => t.sql(tx, "select md5('a')").then(() => withDuplicate(tx));
    expect(await keepsConnection(body)).toBe(true);
  });

  for (const name of ['"pg_try_advisory_lock"', "pg_try_advisory_lock /* job */ "]) {
    t.on("PostgreSQL")(`closes it if work was cut short after \`${name}(…)\``, async () => {
      const sql = `select ${name}(${Math.floor(Math.random() * 1e9)})`;
      expect(await keepsConnection((tx) => t.sql(tx, sql).then(() => withThrow(tx)))).toBe(false);
    });
  }

  for (const sql of [
    "set foreign_key_checks = 0",
    "set local foreign_key_checks = 0",
    "select 1 into @a",
    "select 1 into@a",
    "select @a := 1",
  ]) {
    t.onMysqlFamily(`closes it if work was cut short after \`${sql}\``, async () => {
      const body = (tx) => t.sql(tx, sql).then(() => withDuplicate(tx));
      expect(await keepsConnection(body)).toBe(false);
    });
  }

  it("frees a lock that the user's own function took, if only tackle stops its release", async () => {
    const key = Math.floor(Math.random() * 1e9);
    const name = `take_${key}`;
    await t.other.raw(
      isPostgres
        ? `create function ${name}() returns int language sql as 'select pg_try_advisory_lock(${key})::int'`
        : `create function ${name}() returns int no sql return get_lock('${key}', 0)`,
    );
    const isLocked = deferred();
    const task = async (tx) => {
      await t.sql(tx, `select ${name}()`);
      await Promise.all([t.sql(tx, t.sleep(0.05)), isLocked.resolve()]);
      await sleep(100);
    };
    const fail = () => isLocked.promise.then(() => sleep(1)).then(() => Promise.reject(boom));
    expect(await rejectionOf(t.run((tx) => Promise.all([task(tx), fail()])))).toBe(boom);

    await vi.waitFor(async () => {
      const result = await t.other.raw(`select ${name}() as got`);
      expect(Number((result.rows ?? result[0])[0].got)).toBe(1);
    }, 5000);
  });
});
