// What is particular to each library under a checked provider.
import { setTimeout as sleep } from "node:timers/promises";
import { TransactionRollbackError } from "drizzle-orm";
import { findError, TxAbortedError, TxOutcomeUnknownError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useDrizzle } from "tackle/drizzle";
import { usePrisma } from "tackle/prisma";
import { defineProvider } from "tackle/provider";
import { uniqueViolation } from "tackle/sql";
import { expect, it, vi } from "vitest";
import { boom } from "../database/checked/faults.js";
import { specifyOwnNesting } from "../database/checked/own-nesting.js";
import { specifyUnawaited } from "../database/checked/unawaited.js";
import { deadlockOn } from "../support/deadlock.js";
import { eachProvider } from "../support/each-provider.js";
import { deferred, ignore, rejectionOf } from "../support/helpers.js";
import { drizzle, Item, postgresJs, prisma, typeorm } from "./checked-libraries.js";
import { specifyBatches } from "./prisma-batches.js";

const create = (client, id) => client.item.create({ data: { id } });

eachProvider([typeorm, prisma, { ...drizzle, databases: ["SQLite"] }], specifyUnawaited);

eachProvider([prisma], specifyBatches);
eachProvider([prisma], (t) => {
  specifyOwnNesting(t, (db, body, level) =>
    db.$transaction(body, level && { isolationLevel: "Serializable" }),
  );

  it("lets a query extension open a savepoint", async () => {
    async function audited({ args, query }) {
      const item = await query(args);
      await withTx(store, (tx) => t.add(tx, item.id + 1));
      return item;
    }
    const extended = t.client.root.$extends({ query: { item: { create: audited } } });
    const store = ambient(usePrisma(extended));
    await withTx(store, (tx) => create(tx, 1));
    expect(await t.stored()).toEqual([1, 2]);
  });

  it("lets a query extension's savepoint fail alone", async () => {
    async function audited({ args, query }) {
      await rejectionOf(withTx(store, (tx) => t.add(tx, 2).then(() => Promise.reject(boom))));
      return await query(args);
    }
    const extended = t.client.root.$extends({ query: { item: { create: audited } } });
    const store = ambient(usePrisma(extended));
    await withTx(store, (tx) => create(tx, 1));
    expect(await t.stored()).toEqual([1]);
  });

  it("rolls back if a savepoint fails beside a call that it could not wait for", async () => {
    const opened = deferred();
    const held = ({ args, query }) => opened.promise.then(() => query(args));
    const store = ambient(usePrisma(t.client.root.$extends({ query: { item: { create: held } } })));
    const body = () => {
      const write = create(store.db, 1).then(ignore);
      const failing = () => opened.resolve() ?? write.then(() => Promise.reject(boom));
      return rejectionOf(withTx(store, failing));
    };
    expect(await rejectionOf(store.join(body))).toBeInstanceOf(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  it("keeps Prisma's time limit, as an ordinary failure", async () => {
    await t.run(ignore);
    t.connect({ transactionOptions: { timeout: 1000, maxWait: 20_000 } });
    const slow = (last) => (tx) =>
      create(tx, 1)
        .then(() => sleep(1100))
        .then(() => last(tx));
    const returned = await rejectionOf(t.run(slow(ignore)));
    expect([returned.constructor, returned.cause.code]).toEqual([TxAbortedError, "P2028"]);
    expect((await rejectionOf(t.run(slow((tx) => create(tx, 2))))).code).toBe("P2028");
    expect(await rejectionOf(t.run(slow(() => Promise.reject(boom))))).toBe(boom);
    expect(await t.stored()).toEqual([]);
    t.connect();
  });

  it("finishes calls that the body did not await, and those that follow from them", async () => {
    await t.run(
      (tx) =>
        void create(tx, 1)
          .then(() => create(tx, 2))
          .then(() => create(tx, 3)),
    );
    expect(await t.stored()).toEqual([1, 2, 3]);
  });

  t.on("PostgreSQL")("gives a true result whenever an unawaited call fails", async () => {
    const ticks = async (count) => count > 0 && ticks(await (count - 1));
    const pauses = [0, 30, 60, 70, 100, 300].map((count) => () => ticks(count));
    pauses.push(
      () => new Promise(setImmediate),
      () => sleep(0),
      () => sleep(2),
    );
    for (const pause of pauses) {
      const failed = deferred();
      const body = (tx) =>
        create(tx, 1).then(
          () =>
            void pause()
              .then(() => create(tx, 1))
              .catch(failed.resolve),
        );
      const [{ status }] = await Promise.allSettled([t.run(body), failed.promise]);
      expect(await t.stored()).toEqual(status === "fulfilled" ? [1] : []);
      await t.other("items").delete();
    }
  });

  it("goes through an extension that wraps $transaction, and has the others", async () => {
    const { root } = t.client;
    const base = root.$extends({
      result: { item: { double: { needs: { id: true }, compute: ({ id }) => id * 2 } } },
    });
    const withOutbox = (body) => base.$transaction((tx) => body(tx).then(() => create(tx, 9)));
    const extended = base.$extends({ client: { $transaction: withOutbox } });
    const made = await withTx(usePrisma(extended), (tx) =>
      t.savepoint(tx, (inner) => create(inner, 1)),
    );
    expect([made.double, await t.stored()]).toEqual([2, [1, 9]]);
  });

  it("keeps Prisma's own nested transactions inside, also one for a list of calls", async () => {
    await t.run(async (tx) => {
      await rejectionOf(tx.$transaction((inner) => create(inner, 1).then(() => create(inner, 1))));
      await rejectionOf(tx.$transaction([create(tx, 1), create(tx, 1)]));
      await tx.$transaction([create(tx, 2), tx.$executeRaw`insert into items (id) values (${3})`]);
    });
    expect(await t.stored()).toEqual([2, 3]);
  });
});

it("a mocked Prisma client gives a success", async () => {
  const client = {
    $connect: vi.fn(),
    $executeRawUnsafe: vi.fn(),
    item: { create: vi.fn(async () => 7) },
  };
  client.$transaction = (body) => body(client);
  expect(await withTx(usePrisma(client), (tx) => create(tx, 1))).toBe(7);
});

eachProvider([postgresJs], (t) => {
  it("names the failure that the body swallowed, and retries it if it is a deadlock", async () => {
    const error = await rejectionOf(
      t.run((tx) =>
        t
          .add(tx, 1)
          .then(() => t.add(tx, 1))
          .catch(ignore),
      ),
    );
    expect(findError(error, uniqueViolation)).toBe(error.cause);
    const body = (tx, { attempt }) =>
      attempt > 1 ? t.add(tx, 2) : deadlockOn((sql) => t.sql(tx, sql), t.other).catch(ignore);
    await t.run(body, { retry: { attempts: 2 } });
    expect(await t.stored()).toEqual([2]);
  });

  it("runs an array of queries that a body returns, as sql.begin does", async () => {
    const pipeline = (ids) => (sql) =>
      ids.map((id) => sql`insert into items values (${id}) returning id`);
    expect(await t.run(pipeline([1, 2]))).toEqual([[{ id: 1 }], [{ id: 2 }]]);
    await t.run((sql) => t.savepoint(sql, pipeline([3])));
    expect((await rejectionOf(t.run(pipeline([4, 1])))).code).toBe("23505");
    expect(await t.stored()).toEqual([1, 2, 3]);
  });

  it("does not report a success after sql.rollback()", async () => {
    const body = (sql) => sql`insert into items ${sql({ id: 1 })}`.then(() => sql.rollback());
    expect([await rejectionOf(t.run(body)), await t.stored()]).toEqual([
      expect.any(TxAbortedError),
      [],
    ]);
  });
});

eachProvider([typeorm], (t) => {
  it("gives an entity manager, in a savepoint too", async () => {
    await t.run((manager) =>
      t.savepoint(manager, (inner) => inner.getRepository(Item).save({ id: 1 })),
    );
    expect(await t.stored()).toEqual([1]);
  });

  t.on("PostgreSQL")("sees the failure of an insert that the body did not await", async () => {
    const body = (manager) =>
      manager
        .insert(Item, { id: 1 })
        .then(() => void manager.insert(Item, { id: 1 }).catch(ignore));
    expect(await rejectionOf(t.run(body))).toBeInstanceOf(TxAbortedError);
  });

  it("ends a nested transaction of TypeORM's own that runs beside a failure", async () => {
    const entered = deferred();
    async function inner(manager) {
      for (const id of [1, 2, 3]) await t.add(manager, id).then(entered.resolve);
    }
    const failing = entered.promise.then(() => Promise.reject(boom));
    const body = (manager) => Promise.all([manager.transaction(inner), failing]);
    expect([await rejectionOf(t.run(body)), await t.stored()]).toEqual([boom, []]);
  });

  it("rolls back only the savepoint if TypeORM begins to nest beside its failure", async () => {
    const nestLater = (manager) =>
      t.add(manager, 2).then(() => manager.transaction((inner) => t.add(inner, 3)));
    const body = (manager) => Promise.all([nestLater(manager), Promise.reject(boom)]);
    await t.run(async (manager) => {
      await t.add(manager, 1);
      expect(await rejectionOf(t.savepoint(manager, body))).toBe(boom);
    });
    expect(await t.stored()).toEqual([1]);
  });

  it("leaves a query runner that is used again as it was, with its subscribers at work", async () => {
    await t.run(ignore);
    const { connection } = t.client.root;
    const runner = connection.createQueryRunner();
    const provider = defineProvider({
      transaction: (body) => runner.manager.transaction(body),
      execute: (manager, text) => manager.query(text),
    });
    connection.subscribers.push({
      beforeTransactionCommit: ({ manager }) => t.add(manager, 2),
      afterTransactionRollback: ({ manager }) => t.add(manager, 4),
    });
    await withTx(provider, (manager) => t.add(manager, 1));
    const failing = (manager) => t.add(manager, 3).then(() => Promise.reject(boom));
    const error = await rejectionOf(withTx(provider, failing));
    connection.subscribers.pop();
    await runner.release();
    expect([error, Object.hasOwn(runner, "query")]).toEqual([boom, false]);
    expect(await t.stored()).toEqual([1, 2, 4]);
  });

  it("does not take a subscriber's failure after the commit for a refusal", async () => {
    const afterTransactionCommit = ({ manager }) => t.add(manager, 1);
    await t.run(ignore);
    const { subscribers } = t.client.root.connection;
    subscribers.push({ afterTransactionCommit });
    const error = await rejectionOf(t.run((manager) => t.add(manager, 1)));
    subscribers.pop();
    expect([error.constructor, await t.stored()]).toEqual([TxOutcomeUnknownError, [1]]);
  });
});

eachProvider([postgresJs, typeorm], (t) => {
  it("gives an unknown outcome if the body throws the loss of its own COMMIT", async () => {
    void t.proxy.on(/commit/, "cut after");
    const error = await rejectionOf(t.run((tx) => t.add(tx, 1).then(() => t.sql(tx, "commit"))));
    expect([error.constructor, await t.stored()]).toEqual([TxOutcomeUnknownError, [1]]);
  });
});

eachProvider([drizzle], (t) => {
  specifyOwnNesting(t, (db, body, isolationLevel) => db.transaction(body, { isolationLevel }));

  it("leaves nesting to Drizzle outside ambient, also on the outer handle", async () => {
    await t.run((tx) => tx.transaction(() => tx.transaction((inner) => t.add(inner, 1))));
    expect(await t.stored()).toEqual([1]);
  });

  it("gives each handle the root's $cache", async () => {
    const cache = { strategy: () => "explicit", onMutate: vi.fn() };
    t.connect({ cache });
    const invalidate = (handle) => handle.$cache.invalidate({ tags: "items" });
    await t.run((tx) => t.savepoint(tx, invalidate).then(() => invalidate(tx)));
    expect(cache.onMutate.mock.calls).toEqual([[{ tags: "items" }], [{ tags: "items" }]]);
  });

  it("rolls back for tx.rollback(), and refuses a transaction of Drizzle's own", async () => {
    const undone = t.run((tx) => t.add(tx, 1).then(() => tx.rollback()));
    await expect(undone).rejects.toThrow(TransactionRollbackError);
    await t.client.own(async (own) =>
      expect(() => useDrizzle(own)).toThrow("that withTx has made"),
    );
    expect(await t.stored()).toEqual([]);
  });
});

eachProvider([postgresJs], (t) => {
  it("runs the array of queries that a savepoint's body returns under ambient", async () => {
    const store = ambient(t.client.provider);
    await store.join(async (tx) => {
      await withTx(store, () => [t.client.lazyAdd(store.db, 1)]);
      await t.savepoint(tx, (inner) => [t.client.lazyAdd(inner, 2)]);
    });
    expect(await t.stored()).toEqual([1, 2]);
  });
});
