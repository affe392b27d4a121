import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { lightLibraries } from "../checked/libraries.js";
import { eachProvider } from "../support/each-provider.js";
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
});
