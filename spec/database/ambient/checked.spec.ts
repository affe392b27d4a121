import { AsyncResource } from "node:async_hooks";
import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { lightLibraries } from "../checked/libraries.js";
import { eachProvider } from "../../support/each-provider.js";
import { rejectionOf } from "../../support/helpers.js";
import { specifyLateWork } from "./late-work.js";

eachProvider(lightLibraries, (t) => {
  specifyLateWork(t, (db) =>
    typeof db === "function"
      ? db("items").insert({ id: 1 })
      : db.insertInto("items").values({ id: 1 }).execute(),
  );

  it("refuses a sandbox, and the store works on", async () => {
    const store = ambient(t.client.provider);
    await expect(store.sandbox()).rejects.toThrow("A sandbox needs a followed provider");
    await store.join(() => t.add(store.db, 1));
    expect(await t.stored()).toEqual([1]);
  });

  // Only knex's streams have events.
  if (!t.library.includes("knex")) return;

  it("has a stream's listener in the transaction only if it is bound", async () => {
    const store = ambient(t.connect({ max: 2 }).provider);
    const boom = new Error("boom");
    // The socket is opened outside any transaction.
    await store.db.raw("select 1");
    const body = (id, bind) => async () => {
      await new Promise((resolve) => {
        const write = bind(() => resolve(t.add(store.db, id)));
        store.db.raw("select 1").stream().on("data", write);
      });
      throw boom;
    };
    const bodies = [body(1, (write) => write), body(2, (write) => AsyncResource.bind(write))];
    for (const each of bodies) expect(await rejectionOf(store.join(each))).toBe(boom);
    expect(await t.stored()).toEqual([1]);
  });
});
