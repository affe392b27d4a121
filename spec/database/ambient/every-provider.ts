import { setTimeout as sleep } from "node:timers/promises";
import { trapTx, txContextOf, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { beforeEach, expect, it, vi } from "vitest";
import { deadlockOn } from "../../support/deadlock.js";
import { deferred, ignore, rejectionOf } from "../../support/helpers.js";

const boom = new Error("boom");
const fail = () => Promise.reject(boom);

export function specifyAmbient(t) {
  let store;
  const add = (id) => t.add(store.db, id);
  beforeEach(() => void (store = ambient(t.connect({ max: t.proxy ? 4 : 1 }).provider)));

  it("forwards to the transaction at any depth, and outside one to the root", async () => {
    await add(1);
    await withTx(store, () => sleep(1).then(() => add(2)));
    expect(await rejectionOf(withTx(store, () => add(3).then(fail)))).toBe(boom);
    expect(await t.stored()).toEqual([1, 2]);
  });

  it("nests as savepoints, however they are opened", async () => {
    const failing = (id) => () => add(id).then(fail);
    await withTx(store, async (tx) => {
      await Promise.all([trapTx(store, failing(1)), withTx(store, () => add(2))]);
      expect(await rejectionOf(t.savepoint(tx, failing(3)))).toBe(boom);
      if (t.client.nest) expect(await rejectionOf(t.client.nest(store.db, failing(4)))).toBe(boom);
      await add(5);
    });
    expect(await t.stored()).toEqual([2, 5]);
  });

  it("runs hooks after the commit and outside, and at once when there is no transaction", async () => {
    const log = [];
    store.afterCommit(() => log.push("at once"));
    await withTx(store, async (_tx, context) => {
      expect(txContextOf(store.db)).toBe(context);
      await withTx(store, () => store.afterCommit(() => add(1).then(() => log.push("committed"))));
      await trapTx(store, () => fail(store.afterCommit(() => log.push("undone"))));
      log.push("body");
    });
    expect([log, await t.stored()]).toEqual([["at once", "body", "committed"], [1]]);
  });

  it("refuses work that the body leaves behind, unless it is outside", async () => {
    const end = deferred();
    const [left, nested, kept] = await withTx(store, async () => [
      rejectionOf(end.promise.then(() => add(1))),
      rejectionOf(end.promise.then(() => withTx(store, ignore))),
      store.outside(() => end.promise.then(() => add(2))),
    ]);
    end.resolve();
    for (const error of [await left, await nested]) expect(error.message).toContain("outside");
    await kept;
    expect(await t.stored()).toEqual([2]);
  });

  t.onServers(
    "keeps a write made outside, and one from a savepoint's hook, through a rollback",
    async () => {
      const body = async () => {
        await add(1);
        await store.outside(() => add(2));
        await trapTx(store, (_tx, { afterRollback }) => fail(afterRollback(() => add(3))));
        throw boom;
      };
      expect([await rejectionOf(withTx(store, body)), await t.stored()]).toEqual([boom, [2, 3]]);
    },
  );

  it("lets a nested call ask only for the options that the transaction has", async ({ skip }) => {
    skip(t.client.lacksReadOnly === true);
    const options = { isolationLevel: "serializable", readOnly: true };
    const refused = async (asked) => (await trapTx(store, ignore, asked))[0]?.parameter;
    const ask = (...all) => Promise.all(all.map(refused));
    expect(
      await withTx(
        store,
        () => ask(options, {}, { readOnly: false }, { isolationLevel: "read committed" }),
        options,
      ),
    ).toEqual([undefined, undefined, "options.readOnly", "options.isolationLevel"]);
    expect(await withTx(store, () => ask({ readOnly: false }, { readOnly: true }))).toEqual([
      undefined,
      "options.readOnly",
    ]);
  });

  t.onServers("leaves a retry to the outermost call", async () => {
    const retry = { attempts: 3 };
    const inner = vi
      .fn(() => add(1))
      .mockImplementationOnce(() => deadlockOn((sql) => t.sql(store.db, sql), t.other));
    const attempt = await withTx(
      store,
      (_tx, context) => withTx(store, inner, { retry }).then(() => context.attempt),
      { retry },
    );
    expect([attempt, inner.mock.calls.length, await t.stored()]).toEqual([2, 2, [1]]);
  });

  it("keeps a thousand concurrent transactions apart", async ({ skip }) => {
    // Some checked libraries are too slow for so many, or refuse concurrent writers.
    const count = t.client.crowd ?? 1000;
    skip(count === 0);
    const body = (id) => async (_tx, context) => {
      await add(id);
      expect(txContextOf(store.db)).toBe(context);
      if (id % 2) throw boom;
    };
    const results = await Promise.all(
      Array.from({ length: count }, (_, id) => trapTx(store, body(id))),
    );
    expect(new Set(results.map(([error]) => error))).toEqual(new Set([undefined, boom]));
    expect(await t.stored()).toEqual(Array.from({ length: count / 2 }, (_, half) => half * 2));
  }, 60_000);
}
