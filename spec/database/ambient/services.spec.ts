import { AsyncResource } from "node:async_hooks";
import { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import DataLoader from "dataloader";
import * as mysqlCore from "drizzle-orm/mysql-core";
import * as pgCore from "drizzle-orm/pg-core";
import fastq from "fastq";
import { Model } from "objection";
import PQueue from "p-queue";
import Cursor from "pg-cursor";
import { trapTx, TxAbortedError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { deferred, ignore, rejectionOf } from "../../support/helpers.js";
import { libraries, named } from "../../support/libraries.js";
import { specifyJoining } from "./joining.js";
import { advice, late, specifyLateWork } from "./late-work.js";

const boom = new Error("boom");
const fail = () => Promise.reject(boom);
const providers = libraries.filter(({ name }) => !name.includes("with"));

eachProvider(providers, specifyJoining);

eachProvider(providers, (t) => {
  const items = t.isMysqlFamily
    ? mysqlCore.mysqlTable("items", { id: mysqlCore.int() })
    : pgCore.pgTable("items", { id: pgCore.integer() });
  const writes = {
    knex: (db) => db("items").insert({ id: 1, n: db.raw("1") }),
    pg: (db) => db.query("insert into items (id) values (1)"),
    mysql2: (db) => db.execute("insert into items (id) values (1)"),
    Kysely: (db) => db.insertInto("items").values({ id: 1 }).execute(),
    Drizzle: (db) => db.insert(items).values({ id: 1 }),
  };
  specifyLateWork(t, writes[t.library]);

  it("names join when it refuses a statement beside a savepoint", async () => {
    const store = ambient(t.client.provider);
    await withTx(store, async () => {
      const [opened, done] = [deferred(), deferred()];
      const savepoint = withTx(store, () => opened.resolve() ?? done.promise);
      await opened.promise;
      const error = await rejectionOf(t.add(store.db, 1));
      // Drizzle wraps it.
      expect((error.cause ?? error).message).toContain("store.join");
      done.resolve();
      await savepoint;
    });
  });
});

eachProvider(named("knex"), (t) => {
  it("does not commit a failed joined body when asked to by hand", async () => {
    const store = ambient(t.client.provider);
    async function body(tx) {
      await store.join(() => t.add(store.db, 1).then(fail)).catch(ignore);
      await tx.commit();
    }
    const aborted = { name: "TxAbortedError", cause: boom };
    expect(await rejectionOf(store.join(body))).toMatchObject(aborted);
    await store.join(async () => {
      expect(await rejectionOf(store.db.transaction(body))).toBeInstanceOf(TxAbortedError);
    });
    expect(await t.stored()).toEqual([]);
  });

  t.on("SQLite")("gives a late refusal to a callback, a stream and a model", async () => {
    const store = ambient(t.client.provider);
    const { db } = store;
    const { raw } = db;
    class Item extends Model {
      static tableName = "items";
    }
    Item.knex(db);
    const ways = [
      (done) => db("items").asCallback(done),
      (done) => db("items").stream().on("data", ignore).on("error", done),
      (done) => pipeline(db("items").stream(), new Writable({ objectMode: true })).catch(done),
      (done) => db("items").stream()[Symbol.asyncIterator]().next().catch(done),
      (done) => db.schema.dropTable("items").catch(done),
      (done) => db.transaction(ignore).catch(done),
      (done) => raw("select 1").catch(done),
      (done) => Item.query().insert({ id: 1 }).catch(done),
    ];
    for (const way of ways) {
      const { promise, resolve } = deferred();
      await late(store, () => void way(resolve));
      expect(await promise).toMatchObject(advice);
    }
  });

  /** Each gives a function that queues a task. */
  const queues = {
    "p-queue": () => {
      const queue = new PQueue({ concurrency: 1 });
      return (task) => queue.add(task);
    },
    fastq: () => fastq.promise((task: () => unknown) => task(), 1).push,
    DataLoader: () => {
      const loader = new DataLoader(
        (tasks: (() => unknown)[]) => Promise.all(tasks.map((task) => task())),
        {
          batchScheduleFn: (run) => setTimeout(run, 20),
        },
      );
      return (task) => loader.load(task);
    },
  };

  /** Request A queues a write and then fails. Request B, which succeeds, queues one behind it. */
  async function share(name, taskOf) {
    const store = ambient(t.connect({ max: 4 }).provider);
    const enqueue = queues[name]();
    const [aIsOpen, bIsOpen, aHasQueued, bIsDone] = Array.from({ length: 4 }, deferred);
    const task = (id) => taskOf(store, () => sleep(5).then(() => t.add(store.db, id)));
    const a = trapTx(store, async () => {
      aIsOpen.resolve();
      await bIsOpen.promise;
      aHasQueued.resolve();
      await Promise.all([enqueue(task(1)), bIsDone.promise]);
      throw boom;
    });
    await withTx(store, async () => {
      await aIsOpen.promise.then(bIsOpen.resolve).then(() => aHasQueued.promise);
      await enqueue(task(2));
    }).finally(bIsDone.resolve);
    expect((await a)[0]).toBe(boom);
    return t.stored();
  }

  for (const name of Object.keys(queues)) {
    t.on("PostgreSQL")(
      `a shared ${name} mixes requests up, unless its tasks are bound or outside`,
      async () => {
        expect(await share(name, (_store, write) => write)).toEqual([]);
        expect(await share(name, (_store, write) => AsyncResource.bind(write))).toEqual([2]);
        await t.other("items").delete();
        const whole = (store, write) => () => store.outside(() => store.join(write));
        expect(await share(name, whole)).toEqual([1, 2]);
      },
    );
  }
});

eachProvider(named("pg"), (t) => {
  it("gives a late refusal to the callback of a query or a cursor", async () => {
    const store = ambient(t.client.provider);
    for (const way of [
      (done) => store.db.query("select 1", done),
      (done) => store.db.connect(done),
      (done) => store.db.query(new Cursor("select 1")).read(1, done),
    ]) {
      const { promise, resolve } = deferred();
      await late(store, () => void way(resolve));
      expect(await promise).toMatchObject(advice);
    }
  });
});
