import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Model } from "objection";
import { trapTx, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useKnex } from "tackle/knex";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { fakeProvider } from "../../support/fake-provider.js";
import { ignore, observe, rejectionOf } from "../../support/helpers.js";
import { libraries, named } from "../../support/libraries.js";
import { specifyAmbient } from "./every-provider.js";

const boom = new Error("boom");
const fail = () => Promise.reject(boom);

eachProvider(
  libraries.filter(({ name }) => !name.includes("with")),
  specifyAmbient,
);

eachProvider(named("knex"), (t) => {
  it("has a lazy query that the body returns, and a method taken earlier, in the transaction", async () => {
    const store = ambient(t.client.provider);
    const { raw } = store.db;
    await trapTx(store, async () => {
      await withTx(store, () => store.db("items").insert({ id: 1 }));
      await withTx(useKnex(store.db), () => raw("insert into items (id) values (2)"));
      expect(await store.db("items").pluck("id")).toEqual([1, 2]);
      throw boom;
    }).then(([error]) => expect(error).toBe(boom));
    expect(await t.stored()).toEqual([]);
  });

  it("has Objection's models in the transaction", async () => {
    const store = ambient(t.client.provider);
    class Base extends Model {
      static tableName = "items";
    }
    class Item extends Base {}
    Item.knex(store.db);
    const Bound = Base.bindKnex(store.db);
    await withTx(store, () => Item.query().insert({ id: 1 }));
    const body = async () => {
      await Bound.query().insert({ id: 2 });
      await Base.bindKnex(store.db).query().insert({ id: 3 });
      await Item.transaction(() => Item.query().insert({ id: 4 }));
      throw boom;
    };
    expect([await rejectionOf(withTx(store, body)), await t.stored()]).toEqual([boom, [1]]);
  });

  t.on("SQLite")("retains no handle for work that outlives the transaction", async () => {
    setFlagsFromString("--expose-gc");
    const store = ambient(t.client.provider);
    let timer;
    onTestFinished(() => clearInterval(timer));
    const handle = await withTx(store, (tx) => {
      timer = setInterval(ignore, 60_000);
      return new WeakRef(tx);
    });
    await t.run(ignore);
    // V8 holds a closure while it optimises that on another thread, so one collection may not do.
    await vi.waitFor(() => {
      runInNewContext("gc")();
      expect(handle.deref() === undefined).toBe(true);
    }, 10_000);
  });
});

describe("a provider of the user's", () => {
  const layered = (name) => ({
    root: { name },
    begin: () => ({ handle: { name: `${name}+` }, commit: ignore, rollback: ignore }),
    savepoints: (handle) => layered(handle.name),
  });

  it("can be ambient, with hooks that wait for the outermost end", async () => {
    const [store, log] = [ambient(layered("a")), []];
    const note = () => log.push(store.db.name);
    await withTx(store, async () => {
      await withTx(store, () => store.afterCommit(note) ?? note());
      note();
    });
    expect(log).toEqual(["a++", "a+", "a"]);
  });

  it("is independent of another store", async () => {
    const [a, b] = [ambient(layered("a")), ambient(layered("b"))];
    const names = () => [a.db.name, b.db.name];
    expect(
      await withTx(a, async () => [names(), await withTx(b, () => [names(), a.outside(names)])]),
    ).toEqual([
      ["a+", "b"],
      [
        ["a+", "b+"],
        ["a", "b+"],
      ],
    ]);
  });

  it("needs a root, and savepoints in order to nest", async () => {
    expect(() => ambient(fakeProvider())).toThrow("has a root");
    const store = ambient({ ...layered("a"), savepoints: undefined });
    await expect(withTx(store, () => withTx(store, ignore))).rejects.toThrow("savepoints()");
  });

  it("reports a failing hook, and not what an abort's leftover work is refused with", async () => {
    const [store, heard] = [ambient(layered("a")), observe()];
    const signal = AbortSignal.timeout(5);
    const body = vi.fn(() => sleep(20).then(() => store.db.name));
    await rejectionOf(withTx(store, body, { signal }));
    expect((await rejectionOf(body.mock.results[0].value)).cause).toBe(signal.reason);
    store.afterCommit(fail);
    await sleep(1);
    expect(heard.map(({ thrown }) => thrown)).toEqual([boom]);
  });
});
