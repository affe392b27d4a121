import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { specifyJoining } from "../database/ambient/joining.js";
import { specifyLateWork } from "../database/ambient/late-work.js";
import { specifySandbox } from "../database/ambient/sandboxing.js";
import { eachProvider } from "../support/each-provider.js";
import { postgresJs } from "./checked-libraries.js";
import { prisma } from "./prisma-library.js";

eachProvider([prisma], (t) => {
  specifyJoining(t);
  specifyLateWork(t, (db) => db.item.create({ data: { id: 1 } }));
  specifySandbox(t);

  it("runs each call in a sandbox alone, unless it is in a list", async () => {
    const store = ambient(t.client.provider);
    const { db } = store;
    await using _sandbox = await store.sandbox();
    const create = (id) => db.item.create({ data: { id } });
    const once = create(1);
    expect([await once, await once]).toMatchObject([{ id: 1 }, { id: 1 }]);
    const results = await Promise.allSettled([create(1), create(2)]);
    expect(results).toMatchObject([{ reason: { code: "P2002" } }, { value: { id: 2 } }]);
    await expect(db.$transaction([create(3), create(1)])).rejects.toMatchObject({ code: "P2002" });
    await db.$transaction([create(4), db.$executeRaw`insert into items (id) values (${5})`]);
    expect(await db.item.count()).toBe(4);
  });
});

eachProvider([postgresJs], (t) => {
  it("runs an array of queries that a joined body returns, as sql.begin does", async () => {
    const { db, join } = ambient(t.client.provider);
    const pipeline = () => [1, 2].map((id) => db`insert into items values (${id}) returning id`);
    expect(await join(() => join(pipeline))).toEqual([[{ id: 1 }], [{ id: 2 }]]);
    expect(await t.stored()).toEqual([1, 2]);
  });
});
