import { Model } from "objection";
import { trapTx, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { rejectionOf } from "../../support/helpers.js";
import { named } from "../../support/libraries.js";
import { specifyNativeCallbacks, watchWarnings } from "./native-callbacks.js";

eachProvider(named("knex", "Drizzle"), (t) =>
  specifyNativeCallbacks(t, (db, body) => db.transaction(body)),
);

eachProvider(named("Kysely"), (t) => {
  specifyNativeCallbacks(t, (db, body) => db.transaction().execute(body));

  t.onServers("warns of a native transaction with options too", async () => {
    const [store, warn] = [ambient(t.connect({ max: 2 }).provider), watchWarnings()];
    const builder = store.db.transaction().setIsolationLevel("serializable");
    await builder.execute(() => t.add(store.db, 1));
    expect(warn).toHaveBeenCalledOnce();
  });
});

eachProvider(named("knex"), (t) => {
  it("says nothing of Objection's models that are given the handle", async () => {
    const [store, warn] = [ambient(t.client.provider), watchWarnings()];
    class Item extends Model {
      static tableName = "items";
    }
    Item.knex(store.db);
    await Item.transaction(async (tx) => {
      const item = await Item.query(tx).insert({ id: 1 });
      await item.$query(tx).patch({ n: 1 });
    });
    expect([await t.stored(), warn.mock.calls]).toEqual([[1], []]);
  });

  it("says nothing of a part of a query that is built on the store", async () => {
    const [{ db }, warn] = [ambient(t.client.provider), watchWarnings()];
    await db.transaction((tx) => tx("items").select(db.ref("id"), db.fn.now()));
    expect(warn).not.toHaveBeenCalled();
  });

  it("leaves a native transaction that ends by its handle as it is", async () => {
    const { db } = ambient(t.client.provider);
    await db.transaction((tx) => void t.add(tx, 1).then(tx.commit, tx.rollback));
    const tx = await db.transaction();
    await t.add(tx, 2).then(tx.rollback.bind(tx, undefined));
    expect(await t.stored()).toEqual([1]);
  });

  it("refuses a generator function as a body, which would run after the end", async () => {
    const store = ambient(t.client.provider);
    async function* rows() {
      yield await t.add(store.db, 1);
    }
    const bodies = [rows, rows.bind(null), function* () {}];
    const calls = [
      (body) => withTx(t.client.provider, body),
      (body) => trapTx(store, body).then(([error]) => Promise.reject(error)),
      (body) => store.join(body),
      (body) => store.join(() => store.join(body)),
    ];
    for (const call of calls) {
      for (const body of bodies) {
        const { parameter, message } = await rejectionOf(call(body));
        expect([parameter, message]).toEqual(["body", expect.stringContaining("generator")]);
      }
    }
  });

  t.on("SQLite")("keeps thousands of stores apart", async () => {
    const stores = Array.from({ length: 4000 }, () => ambient(t.client.provider));
    for (const store of stores) store.outside(() => store.db.raw);
    const [first, last] = [stores[0], stores.at(-1)];
    const flags = () => [first.db.isTransaction, last.db.isTransaction].map(Boolean);
    expect([await first.join(flags), await last.join(flags)]).toEqual([
      [true, false],
      [false, true],
    ]);
  });
});
