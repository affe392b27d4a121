import { ambient } from "tackle/ambient";
import { expect, it, vi } from "vitest";
import { specifyNativeCallbacks } from "../database/ambient/native-callbacks.js";
import { eachProvider } from "../support/each-provider.js";
import { prisma as checkedPrisma, postgresJs, typeorm } from "./checked-libraries.js";
import { prisma } from "./prisma-library.js";
import { mikroOrmRecipe } from "./recipe-libraries.js";

eachProvider([prisma], (t) => specifyNativeCallbacks(t, (db, body) => db.$transaction(body)));

for (const [library, opener] of [
  [checkedPrisma, "$transaction"],
  [typeorm, "transaction"],
  [postgresJs, "begin"],
]) {
  const databases = library.databases.filter((name) => name !== "SQLite");
  eachProvider([{ ...library, databases }], (t) =>
    specifyNativeCallbacks(t, (db, body) => db[opener](body), { isChecked: true }),
  );
}

eachProvider([mikroOrmRecipe], (t) => {
  it("warns of a join inside MikroORM's own transaction", async () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    const store = ambient(t.connect({ max: 2 }).provider);
    await store.db.transactional((em) => t.add(em, 1));
    expect(warn).not.toHaveBeenCalled();
    await store.db.transactional(() => store.join((em) => t.add(em, 2)));
    expect(warn.mock.calls).toEqual([[expect.stringContaining("store.db.transactional(…)")]]);
  });
});
