// spec/versions runs this again on an early Prisma.
import { setTimeout as sleep } from "node:timers/promises";
import { PrismaPg } from "@prisma/adapter-pg";
import pg from "pg";
import { findError, trapTx, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { usePrisma } from "tackle/prisma";
import { poolTimeout } from "tackle/sql";
import { expect, it, onTestFinished, vi } from "vitest";
import { specifyBehaviour } from "../database/followed/behaviour.js";
import { specifyVerdicts } from "../database/followed/verdicts.js";
import { specifyOwnTransaction } from "../database/providers/native-transaction.js";
import { eachProvider } from "../support/each-provider.js";
import { deferred, ignore, rejectionOf } from "../support/helpers.js";
import { PrismaClient } from "./generated/client.js";
import { prisma } from "./prisma-library.js";

const boom = new Error("boom");
const create = (client, id) => client.item.create({ data: { id } });

for (const specify of [specifyVerdicts, specifyBehaviour, specifyOwnTransaction]) {
  eachProvider([prisma], specify);
}

eachProvider([prisma], (t) => {
  it("outlasts Prisma's time limits, and keeps its default isolation level", async () => {
    t.connect({ transactionOptions: { timeout: 20, maxWait: 20, isolationLevel: "Serializable" } });
    const level = async (tx) =>
      (await tx.$queryRaw`select current_setting('transaction_isolation') as level`)[0].level;
    const slow = (tx) => sleep(80).then(() => t.savepoint(tx, level));
    expect(
      await Promise.all([t.run(slow), t.run(slow, { isolationLevel: "repeatable read" })]),
    ).toEqual(["serializable", "repeatable read"]);
  });

  it("has the client's extensions, in savepoints too", async () => {
    const extended = t.client.root.$extends({
      result: { item: { double: { needs: { id: true }, compute: ({ id }) => id * 2 } } },
      query: { item: { create: ({ args, query }) => query({ data: { id: args.data.id + 10 } }) } },
    });
    const made = await withTx(usePrisma(extended, t.client.pool), (tx) =>
      t.savepoint(tx, (inner) => create(inner, 1)),
    );
    expect([made.double, await t.stored()]).toEqual([22, [11]]);
  });

  it("runs $transaction([…]) on a handle as a savepoint", async () => {
    await t.run(async (tx) => {
      await rejectionOf(tx.$transaction([create(tx, 1), create(tx, 1)]));
      expect(await tx.$transaction([create(tx, 2), tx.item.count()])).toEqual([{ id: 2, n: 0 }, 1]);
    });
    expect(await t.stored()).toEqual([2]);
  });

  it.each([
    ["a result", { result: { item: { same: { needs: { id: true }, compute: ({ id }) => id } } } }],
    ["a query", { query: { $allOperations: ({ args, query }) => query(args) } }],
    ["a client", { client: { hello: ignore } }],
  ])("runs a list on a client with %s extension", async (_name, extension) => {
    const extended = t.client.root.$extends(extension).$extends({});
    const provider = usePrisma(extended, t.client.pool);
    const both = (tx, id) => tx.$transaction([create(tx, id), create(extended, id + 1)]);
    await withTx(provider, (tx) => both(tx, 1));
    const undone = withTx(provider, (tx) => both(tx, 3).then(() => Promise.reject(boom)));
    expect([await rejectionOf(undone), await t.stored()]).toEqual([boom, [1, 2]]);
  });

  it("refuses a call on an extended handle beside its list, which would undo it", async () => {
    await withTx(usePrisma(t.client.root.$extends({}), t.client.pool), async (tx) => {
      const list = tx.$transaction([
        tx.$executeRawUnsafe(t.sleep(0.2)),
        create(tx, 1),
        create(tx, 1),
      ]);
      const beside = sleep(50).then(() => create(tx, 2));
      const [failed, refused] = await Promise.all([list, beside].map(rejectionOf));
      expect([failed.code, refused.message]).toEqual([
        "P2002",
        expect.stringContaining("A savepoint is open"),
      ]);
    });
    expect(await t.stored()).toEqual([]);
  });

  it("runs a list again that was built once and is retried, as Prisma does", async () => {
    const { root, pool } = t.client;
    const extended = root.$extends({ query: { $allOperations: ({ args, query }) => query(args) } });
    const calls = [
      create(root, 1),
      create(extended, 2),
      root.$executeRaw`insert into items values (3)`,
    ];
    const seen = [];
    async function body(tx, { attempt }) {
      await tx.$transaction(calls);
      seen.push([await tx.item.count(), await t.stored()]);
      if (attempt < 3) throw boom;
    }
    await withTx(usePrisma(extended, pool), body, { retry: { attempts: 3, on: [boom] } });
    expect([seen, await t.stored()]).toEqual([Array(3).fill([3, []]), [1, 2, 3]]);
    await t.other("items").delete();
    await root.$transaction(calls);
    expect(await t.stored()).toEqual([1, 2, 3]);
  });

  it("runs a call in a list though it has run before, and not again afterwards", async () => {
    const call = t.client.root.item.updateMany({ data: { n: { increment: 1 } } });
    await call;
    await t.run(async (tx) => {
      await tx.$transaction([create(tx, 1), call]);
      expect(await call).toEqual({ count: 1 });
    });
    expect(await t.other("items").pluck("n")).toEqual([1]);
  });

  it("fails at the pool's time limit when a body waits for the connection that it holds", async () => {
    const { root } = t.connect({ connection: { connectionTimeoutMillis: 1000 } });
    const error = await rejectionOf(t.run(() => root.item.count()));
    expect(findError(error, poolTimeout)).toBeDefined();
    t.connect();
  });

  it("works under fake timers", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    await t.client.own((tx) => create(tx, 1));
    await t.run((tx) => t.savepoint(tx, (inner) => create(inner, 2)));
    vi.useRealTimers();
    expect(await t.stored()).toEqual([1, 2]);
  });

  it("keeps another caller's list out, though a wrapper's query sends it", async () => {
    const { root, wrap } = t.connect({ max: 3 });
    wrap(async (original, body) => {
      await root.item.findUnique({ where: { id: 0 } });
      return original(body);
    });
    await root.$connect();
    const undone = rejectionOf(t.run((tx) => create(tx, 1).then(() => Promise.reject(boom))));
    await root.$transaction([create(root, 2), create(root, 3)]);
    expect([await undone, await t.stored()]).toEqual([boom, [2, 3]]);
  });

  it("finishes a call of several statements that the body did not await", async () => {
    await t.run(
      (tx) => void tx.item.upsert({ where: { id: 1 }, create: { id: 1 }, update: {} }).then(),
    );
    expect(await t.stored()).toEqual([1]);
  });

  it("never mixes its connection up with those of Prisma's own transactions", async () => {
    const { root } = t.connect({ max: 6 });
    const body = (id) => (tx) => create(tx, id).then(() => id % 4 > 1 && Promise.reject(boom));
    await Promise.allSettled(
      Array.from({ length: 40 }, (_, id) =>
        id % 2 ? t.run(body(id)) : root.$transaction(body(id)),
      ),
    );
    expect(await t.stored()).toEqual([...Array(40).keys()].filter((id) => id % 4 < 2));
  });

  it("does not batch one ambient transaction's findUnique with another's", async () => {
    const store = ambient(t.connect({ max: 2 }).provider);
    const [written, together] = [[deferred(), deferred()], deferred()];
    const body = (id) => async () => {
      written[id].resolve(await create(store.db, id));
      await together.promise;
      const found = await Promise.all(
        [0, 1].map((each) => store.db.item.findUnique({ where: { id: each } })),
      );
      throw Object.assign(new Error("undo"), { found: found.map((row) => row?.id) });
    };
    const running = Promise.all([0, 1].map((id) => trapTx(store, body(id))));
    together.resolve(await Promise.all(written.map(({ promise }) => promise)));
    expect((await running).map(([error]) => error.found)).toEqual([
      [0, undefined],
      [undefined, 1],
    ]);
  });

  it("gives a provider that is made from store.db savepoints inside the store's transaction", async () => {
    const store = ambient(t.client.provider);
    const provider = usePrisma(store.db, t.client.pool);
    const body = () => withTx(provider, (tx) => create(tx, 1)).then(() => Promise.reject(boom));
    expect([await rejectionOf(withTx(store, body)), await t.stored()]).toEqual([boom, []]);
  });

  it("refuses another pool, a client with its own, and a transaction of Prisma's", async () => {
    const { root, pool } = t.client;
    const ownPool = new PrismaClient({ adapter: new PrismaPg({}) });
    for (const args of [
      [root, new pg.Pool()],
      [ownPool, pool],
    ])
      expect(() => usePrisma(...args)).toThrow("adapter was built on");
    expect(() => usePrisma({ $transaction: ignore, $connect: ignore }, pool)).toThrow(
      '"_engineConfig"',
    );
    await root.$transaction(async (own) =>
      expect(() => usePrisma(own)).toThrow("that withTx has made"),
    );
  });
});
