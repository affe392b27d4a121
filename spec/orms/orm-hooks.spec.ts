// What an ORM does between the end of the body and the end of its own call: flushes, and hooks.
import { OptimisticLockError, ValidationError } from "@mikro-orm/postgresql";
import { trapTx, TxOutcomeUnknownError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { defineProvider } from "tackle/provider";
import { beforeAll, expect, it, vi } from "vitest";
import { boom } from "../database/checked/faults.js";
import { schema } from "../database/followed/schema.js";
import { eachProvider } from "../support/each-provider.js";
import { ignore, rejectionOf, throwing } from "../support/helpers.js";
import { prisma } from "./checked-libraries.js";
import { mikroOrmRecipe, sequelizeRecipe, typeormRecipe } from "./recipe-libraries.js";

/** An error of pg's, which does not name its statement. */
const duplicate = Object.assign(new Error("duplicate key"), { code: "23505", severity: "ERROR" });

/** For each library, how to have `hook` called once, just before or after the next COMMIT. */
const hookers = {
  TypeORM({ root }, when, hook) {
    const { subscribers } = root.connection;
    subscribers.push({ [`${when}TransactionCommit`]: () => subscribers.pop() && hook() });
  },
  MikroORM({ root }, when, hook) {
    const once = vi.fn().mockImplementationOnce(hook);
    root.getEventManager().registerSubscriber({ [`${when}TransactionCommit`]: once });
  },
  Sequelize({ root }, _when, hook) {
    const transaction = root.transaction.bind(root);
    vi.spyOn(root, "transaction").mockImplementationOnce((...args) => {
      const body = args.pop();
      return transaction(args[0] ?? {}, (tx) => (tx.afterCommit(hook), body(tx)));
    });
  },
  [prisma.name]({ root }, when, hook) {
    const transaction = root.$transaction.bind(root);
    vi.spyOn(root, "$transaction").mockImplementationOnce((body) =>
      when === "before" ? transaction((tx) => body(tx).then(hook)) : transaction(body).then(hook),
    );
  },
};

/** Stores a row on the bare library and another through tackle, each with a hook that throws. */
async function bothWith(t, when, thrown) {
  await t.run(ignore);
  hookers[t.library](t.client, when, throwing(thrown));
  const bare = await rejectionOf(t.client.own((tx) => t.add(tx, 1)));
  const hooks = [];
  hookers[t.library](t.client, when, throwing(thrown));
  const [error] = await trapTx(t.client.provider, (tx, { afterCommit, afterRollback }) => {
    afterCommit(() => hooks.push("committed"));
    afterRollback(() => hooks.push("rolled back"));
    return t.add(tx, 2);
  });
  return { bare, error, hooks, stored: await t.stored() };
}

eachProvider([typeormRecipe, mikroOrmRecipe, prisma], (t) => {
  it("gives the error of a hook that throws before COMMIT, as the bare library does", async () => {
    const result = await bothWith(t, "before", boom);
    expect(result).toEqual({ bare: boom, error: boom, hooks: ["rolled back"], stored: [] });
  });
});

eachProvider([typeormRecipe, mikroOrmRecipe, sequelizeRecipe, prisma], (t) => {
  beforeAll(async () => {
    if (t.name === "PostgreSQL") for (const sql of schema[t.name]) await t.other.raw(sql);
  });

  it("does not take a hook's database error after COMMIT for a rollback", async () => {
    const { error, ...rest } = await bothWith(t, "after", duplicate);
    expect([error.constructor, error.reason]).toEqual([TxOutcomeUnknownError, duplicate]);
    expect(rest).toEqual({ bare: duplicate, hooks: [], stored: [1, 2] });
  });

  t.on("PostgreSQL")("gives the database's error if that rejects COMMIT", async () => {
    vi.spyOn(console, "warn").mockImplementation(ignore);
    const orphan = (tx) => t.sql(tx, "insert into children values (7)");
    const [bare, error] = [
      await rejectionOf(t.client.own(orphan)),
      await rejectionOf(t.run(orphan)),
    ];
    expect([error.constructor, error.message]).toEqual([bare.constructor, bare.message]);
  });
});

eachProvider([mikroOrmRecipe], (t) => {
  const create = (em, id) => void em.create("Item", { id });

  async function changeStale(em) {
    const item = await em.findOneOrFail("Item", 1);
    await t.other("items").increment("n");
    item.id = 2;
  }

  it("gives MikroORM's error for a stale version, which can be retried", async () => {
    await t.add(t.client.root.fork(), 1);
    expect(await rejectionOf(t.client.own(changeStale))).toBeInstanceOf(OptimisticLockError);
    expect(await rejectionOf(t.run(changeStale))).toBeInstanceOf(OptimisticLockError);
    const body = (em, { attempt }) => (attempt === 1 ? changeStale(em) : create(em, 3));
    await t.run(body, { retry: { attempts: 2, on: [OptimisticLockError] } });
    expect(await t.stored()).toEqual([1, 3]);
  });

  it("gives MikroORM's error for a missing field, also if the definition has no flush", async () => {
    const { own } = t.client;
    const body = (em) => create(em, undefined);
    const unflushed = defineProvider({ transaction: own, execute: t.sql });
    for (const run of [own, t.run, (work) => withTx(unflushed, work)]) {
      expect(await rejectionOf(run(body))).toBeInstanceOf(ValidationError);
    }
  });

  it("keeps a subscriber that runs in the flush inside the store's transaction", async () => {
    const store = ambient(t.client.provider);
    const heard = [];
    t.client.root.getEventManager().registerSubscriber({
      async beforeCreate({ entity: { id } }) {
        store.afterCommit(() => heard.push(id));
        await t.add(store.db, id + 10);
        if (id % 2 === 0) throw boom;
      },
    });
    expect(await rejectionOf(store.join(() => create(store.db, 2)))).toBe(boom);
    await store.join(async () => {
      create(store.db, 1);
      expect(await rejectionOf(withTx(store, () => create(store.db, 4)))).toBe(boom);
      await withTx(store, () => create(store.db, 3));
      expect(heard).toEqual([]);
    });
    expect([heard, await t.stored()]).toEqual([
      [1, 3],
      [1, 3, 11, 13],
    ]);
  });

  it("drops the entities of a failed savepoint, and keeps those from before it", async () => {
    async function failing(em) {
      create(em, 2);
      await em.flush();
      create(em, 3);
      throw boom;
    }
    await t.run(async (em) => {
      create(em, 1);
      expect(await rejectionOf(t.savepoint(em, failing))).toBe(boom);
      create(em, 4);
    });
    expect(await t.stored()).toEqual([1, 4]);
  });
});

eachProvider([sequelizeRecipe], (t) => {
  it("drops Sequelize's afterCommit hook with its savepoint, as Sequelize does", async () => {
    const { root, own } = t.client;
    const bareSavepoint = (transaction, body) => root.transaction({ transaction }, body);
    for (const [run, nest] of [
      [own, bareSavepoint],
      [t.run, t.savepoint],
    ]) {
      const heard = [];
      const hooked = (name, end) => async (tx) => {
        tx.afterCommit(() => heard.push(name));
        end();
      };
      await run(async (tx) => {
        await rejectionOf(nest(tx, hooked("undone", throwing(boom))));
        await nest(tx, hooked("kept", ignore));
        heard.push("end of body");
      });
      expect(heard).toEqual(["kept", "end of body"]);
    }
  });

  it("rolls back just the savepoint that fails, also if it had a nested transaction", async () => {
    const { root } = t.client;
    const warn = vi.spyOn(console, "warn");
    const addNested = (transaction, id) => root.transaction({ transaction }, (tx) => t.add(tx, id));
    const step = (id) => async (tx) => {
      await t.add(tx, id);
      await addNested(tx, id + 10);
      await t.savepoint(tx, (inner) => addNested(inner, id + 20));
      if (id % 2 === 1) throw boom;
    };
    await t.run(async (tx) => {
      for (const id of [1, 2, 3, 4]) await t.savepoint(tx, step(id)).catch(ignore);
    });
    expect([await t.stored(), warn.mock.calls]).toEqual([[2, 4, 12, 14, 22, 24], []]);
  });
});

eachProvider([typeormRecipe], (t) => {
  it("tells TypeORM's subscribers of a savepoint's end, as TypeORM does", async () => {
    const heard = [];
    await t.run(ignore);
    t.client.root.connection.subscribers.push({
      afterTransactionCommit: () => heard.push("commit"),
      afterTransactionRollback: () => heard.push("rollback"),
    });
    for (const [run, nest] of [
      [t.client.own, (manager, body) => manager.transaction(body)],
      [t.run, t.savepoint],
    ]) {
      await run((tx) => rejectionOf(nest(tx, () => Promise.reject(boom))));
      expect(heard.splice(0)).toEqual(["rollback", "commit"]);
    }
  });
});
