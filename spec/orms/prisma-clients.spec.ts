// Prisma clients as programs have them: extended, subclassed, and shared by several bundles.
import { AsyncLocalStorage } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { usePrisma } from "tackle/prisma";
import { describe, expect, it, vi } from "vitest";
import { boom } from "../database/checked/faults.js";
import { eachProvider } from "../support/each-provider.js";
import { deferred, ignore, rejectionOf } from "../support/helpers.js";
import { prisma as checked } from "./checked-libraries.js";
import { prisma as followed } from "./prisma-library.js";

const create = (client, id) => client.item.create({ data: { id } });
const createAndThrow = (id) => (tx) => create(tx, id).then(() => Promise.reject(boom));

eachProvider([checked, followed], (t) => {
  const runOn = (client, body) => withTx(usePrisma(client, t.client.pool), body);

  it("shows a query extension none of tackle's statements", async () => {
    const seen = [];
    function $allOperations({ operation, args, query }) {
      seen.push(operation);
      if (operation.includes("Raw")) throw new Error("Raw SQL is forbidden");
      return query(args);
    }
    const extended = t.client.root.$extends({ query: { $allOperations } });
    await extended.$transaction((tx) => tx.$transaction((inner) => create(inner, 1)));
    await runOn(extended, async (tx) => {
      await t.savepoint(tx, (inner) => create(inner, 2));
      expect(await rejectionOf(t.savepoint(tx, createAndThrow(3)))).toBe(boom);
    });
    expect(await rejectionOf(runOn(extended, createAndThrow(4)))).toBe(boom);
    expect([seen, await t.stored()]).toEqual([Array(4).fill("create"), [1, 2]]);
  });

  it("rejects if a call fails while an extension has yet to make a second one", async () => {
    for (const run of [(client, body) => client.$transaction(body), runOn]) {
      const [written, audit] = [deferred(), deferred()];
      let handle;
      async function audited({ args, query }) {
        written.resolve(await query(args));
        await sleep(20);
        audit.resolve(t.add(handle, 2));
        await audit.promise;
      }
      const extended = t.client.root.$extends({ query: { item: { create: audited } } });
      const failing = () => written.promise.then(() => Promise.reject(boom));
      const body = (tx) => Promise.all([create((handle = tx), 1), failing()]);
      expect(await rejectionOf(run(extended, body))).toBe(boom);
      await rejectionOf(audit.promise);
      expect(await t.stored()).toEqual([]);
    }
  });

  it("rolls back while a nested transaction of Prisma's is at work", async () => {
    const entered = deferred();
    async function inner(tx) {
      for (const id of [1, 2, 3]) await create(tx, id).then(entered.resolve);
    }
    const failing = entered.promise.then(() => Promise.reject(boom));
    let nested;
    const body = (tx) => Promise.all([(nested = tx.$transaction(inner)), failing]);
    expect(await rejectionOf(t.run(body))).toBe(boom);
    await nested.catch(ignore);
    expect(await t.stored()).toEqual([]);
  });

  describe("a subclass", () => {
    function subclassed() {
      const { _originalClient: original, _engineConfig: config } = t.client.root;
      class Service extends original.constructor {
        cache = new Map([["id", 1]]);
        tenant = new AsyncLocalStorage();
        addCached() {
          return this.tenant.run(this.cache.get("id"), () => create(this, this.tenant.getStore()));
        }
      }
      const service = new Service({ adapter: config.adapter });
      if (!t.client.pool) t.closers.push(() => service.$disconnect());
      return service;
    }

    it("keeps its fields on the handle", async () => {
      const service = subclassed();
      const body = async (tx) => [tx.cache === service.cache, (await tx.addCached()).id];
      expect(await service.$transaction(body)).toEqual([true, 1]);
      await t.other("items").delete();
      expect(await runOn(service, (tx) => t.savepoint(tx, body))).toEqual([true, 1]);
    });

    if (t.library !== followed.name) return;
    it("keeps its fields in a sandbox", async () => {
      const store = ambient(usePrisma(subclassed(), t.client.pool));
      await using _sandbox = await store.sandbox();
      expect([store.db.cache.get("id"), (await store.db.addCached()).id]).toEqual([1, 1]);
    });
  });

  describe("the methods that tackle wraps", () => {
    function wrapped() {
      const { root, pool } = t.client;
      return [
        [root._engine, "requestBatch"],
        [root._engine, "transaction"],
        [root._requestHandler, "request"],
        ...(pool ? [[pool, "connect"]] : []),
      ];
    }
    const methods = () => wrapped().map(([holder, name]) => holder[name]);

    it("are wrapped once, however many copies of tackle use the client", async () => {
      await t.run(ignore);
      const before = methods();
      for (const id of [1, 2]) {
        vi.resetModules();
        const copy = { ...(await import("tackle")), ...(await import("tackle/prisma")) };
        expect(copy.usePrisma).not.toBe(usePrisma);
        await copy.withTx(copy.usePrisma(t.client.root, t.client.pool), async (tx) => {
          await rejectionOf(t.savepoint(tx, createAndThrow(9)));
          await tx.$transaction([create(tx, id)]);
        });
        await t.run(ignore);
      }
      expect([methods(), await t.stored()]).toEqual([before, [1, 2]]);
    });

    it("are not wrapped again after other code has wrapped them, as tackle 0.3.0 does", async () => {
      await t.run(ignore);
      for (const [holder, name] of wrapped()) {
        const method = holder[name];
        holder[name] = (...args) => method.apply(holder, args);
      }
      const before = methods();
      await t.run((tx) => t.savepoint(tx, (inner) => create(inner, 1)));
      expect([methods(), await t.stored()]).toEqual([before, [1]]);
    });
  });
});

eachProvider([checked], (t) => {
  it("sets a savepoint after the calls that started before it", async () => {
    const body = (tx) => {
      const writes = [1, 2, 3].map((id) => create(tx, id).then());
      return Promise.all([...writes, rejectionOf(t.savepoint(tx, createAndThrow(4)))]);
    };
    await t.run(body);
    expect(await t.stored()).toEqual([1, 2, 3]);
  });

  it("reports no success if a wrapper rolls back and swallows its error", async () => {
    const { root } = t.client;
    const $transaction = (body) =>
      root.$transaction((tx) => body(tx).then(() => Promise.reject(boom))).catch(ignore);
    const provider = usePrisma(root.$extends({ client: { $transaction } }));
    const error = await rejectionOf(withTx(provider, (tx) => create(tx, 1)));
    expect([error.name, await t.stored()]).toEqual(["TxAbortedError", []]);
  });

  it("refuses a wrapper's call on the body's handle after the body, and does not hang", async () => {
    const { root } = t.client;
    let handle;
    const $transaction = (body) =>
      root.$transaction((tx) => body(tx).then(() => create(handle, 2)));
    const provider = usePrisma(root.$extends({ client: { $transaction } }));
    const error = await rejectionOf(withTx(provider, (tx) => create((handle = tx), 1)));
    expect([error.name, await t.stored()]).toEqual(["TxAbortedError", []]);
  });
});
