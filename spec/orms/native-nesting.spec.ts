// tackle's savepoints and hooks inside a library's own nested transaction, on the manual's recipes.
import { TxAbortedError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { defineProvider } from "tackle/provider";
import { expect, it, vi } from "vitest";
import { boom } from "../database/checked/faults.js";
import { eachProvider } from "../support/each-provider.js";
import { ignore, rejectionOf } from "../support/helpers.js";
import { mikroOrmRecipe, postgresRecipe, typeormRecipe } from "./recipe-libraries.js";

const nestingMethods = {
  "postgres.js": "savepoint",
  TypeORM: "transaction",
  MikroORM: "transactional",
};

eachProvider([postgresRecipe, typeormRecipe, mikroOrmRecipe], (t) => {
  function setUp() {
    const store = ambient(t.client.provider);
    return { store, nest: (body) => store.db[nestingMethods[t.library]](body) };
  }

  it.each(["succeeded", "failed"])(
    "undoes the rows and hooks of a savepoint in it that %s",
    async (end) => {
      const { store, nest } = setUp();
      const hooks = [];
      async function step(_handle, { afterCommit, afterRollback }) {
        await t.add(store.db, 3);
        afterCommit(() => hooks.push("committed"));
        afterRollback(() => hooks.push("rolled back"));
        if (end === "failed") throw new Error("step");
      }
      await store.join(async () => {
        await t.add(store.db, 1);
        const nested = nest(async (handle) => {
          await t.add(handle, 2);
          await withTx(store, step).catch(ignore);
          store.afterCommit(() => hooks.push("committed"));
          throw boom;
        });
        expect(await rejectionOf(nested)).toBe(boom);
      });
      expect([await t.stored(), hooks]).toEqual([[1], ["rolled back"]]);
    },
  );

  it("gives its callback only a handle, and keeps its value, rows and hooks", async () => {
    const { store, nest } = setUp();
    const hook = vi.fn();
    await store.join(async () => {
      const value = await nest(async (...args) => {
        await t.add(args[0], 1);
        store.afterCommit(hook);
        return args.length;
      });
      expect([value, hook.mock.calls.length]).toEqual([1, 0]);
    });
    expect([await t.stored(), hook.mock.calls.length]).toEqual([[1], 1]);
  });

  it("rolls back alone if a join in it fails, also beside another", async () => {
    const { store, nest } = setUp();
    const failing = () => store.join(() => t.add(store.db, 1).then(() => Promise.reject(boom)));
    await store.join(() =>
      Promise.all([rejectionOf(nest(failing)), nest(() => t.add(store.db, 2))]),
    );
    expect(await t.stored()).toEqual([2]);
  });

  it("fails if its callback swallows the failure of a join", async () => {
    const { store, nest } = setUp();
    const swallow = () => store.join(() => Promise.reject(boom)).catch(ignore);
    expect(await store.join(() => rejectionOf(nest(swallow)))).toBeInstanceOf(TxAbortedError);
  });
});

eachProvider([typeormRecipe], (t) => {
  it("opens a savepoint on the manager that TypeORM gives inside another savepoint", async () => {
    const nested = (manager, body) => t.savepoint(manager, (step) => step.transaction(body));
    await t.run((tx) => nested(tx, (outer) => nested(outer, (inner) => t.add(inner, 1))));
    expect(await t.stored()).toEqual([1]);
  });

  it("leaves the call to TypeORM if it has options, or if the definition has no nest", async () => {
    await t.run(ignore);
    const { root } = t.client;
    const withoutNest = defineProvider({
      transaction: (body) => root.transaction(body),
      execute: (manager, text) => manager.query(text),
      root,
    });
    for (const [provider, ...options] of [[t.client.provider, "READ COMMITTED"], [withoutNest]]) {
      const store = ambient(provider);
      await store.join(async (outer) => {
        const transaction = vi.spyOn(outer, "transaction");
        const body = async () => {};
        await store.db.transaction(...options, body);
        expect(transaction.mock.calls).toEqual([[...options, body]]);
      });
    }
  });
});

eachProvider([mikroOrmRecipe], (t) => {
  it("refuses a savepoint inside a nested transaction that tackle has not seen", async () => {
    const store = ambient(t.client.provider);
    const step = vi.fn();
    await store.join(async (em) => {
      const nested = em.transactional(async (inner) => {
        await t.add(inner, 1);
        await withTx(store, step);
      });
      await expect(nested).rejects.toThrow("Replace the em.transactional");
      await withTx(store, () => t.add(store.db, 2));
    });
    expect([await t.stored(), step.mock.calls]).toEqual([[2], []]);
  });
});
