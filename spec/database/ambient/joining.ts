import { setTimeout as sleep } from "node:timers/promises";
import DataLoader from "dataloader";
import PQueue from "p-queue";
import { trapTx, TxAbortedError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { beforeEach, describe, expect, it, vi } from "vitest";
import { deferred, ignore, observe, rejectionOf, throwing } from "../../support/helpers.js";

const boom = new Error("boom");
const fail = () => Promise.reject(boom);

export function specifyJoining(t) {
  let store;
  const add = (id) => t.add(store.db, id);
  const count = async () => (await t.sql(store.db, "select id from items")).length;
  const service = (id, options?) => store.join(() => sleep(1).then(() => add(id)), options);
  beforeEach(() => void (store = ambient(t.client.provider)));

  function expectAbortedBy(error, cause) {
    expect(error).toBeInstanceOf(TxAbortedError);
    expect(error.cause).toBe(cause);
  }

  describe("join", () => {
    it("is withTx outside a transaction", async () => {
      const body = async (_tx, { attempt }) => {
        await add(attempt);
        return attempt === 1 ? fail() : "done";
      };
      expect(await store.join(body, { retry: { attempts: 2, on: [boom] } })).toBe("done");
      expect(await t.stored()).toEqual([2]);
    });

    // Each of these stores the rows 1 and 2.
    const sideBySide = {
      "calls between plain statements": () =>
        Promise.all([service(1).then(count), count().then(() => add(2)), store.join(count)]),
      "a call beside a DataLoader": () => {
        const loader = new DataLoader((ids: number[]) => Promise.all(ids.map(add)));
        return Promise.all([service(1), loader.load(2)]);
      },
      "a readOnly getter inside a write": async () => {
        await add(1);
        await add(1 + (await store.join(count, { readOnly: true })));
      },
      "work that a call starts and the outer body awaits": async () => {
        const { work } = await store.join(() => ({ work: sleep(5).then(() => add(1)) }));
        await work.then(() => add(2));
      },
      "a mutex around one call and inside another": () => {
        const mutex = new PQueue({ concurrency: 1 });
        return Promise.all([
          mutex.add(() => sleep(5).then(() => service(1))),
          store.join(() => mutex.add(() => add(2))),
        ]);
      },
    };

    it.each(Object.keys(sideBySide))("runs %s in the one transaction", async (name) => {
      expect(await rejectionOf(store.join(() => sideBySide[name]().then(fail)))).toBe(boom);
      expect(await t.stored()).toEqual([]);
      await store.join(sideBySide[name]);
      expect(await t.stored()).toEqual([1, 2]);
    });

    it("stores nothing once a joined body has thrown, though the error was caught", async () => {
      const hooks = [];
      const body = async (_tx, { afterCommit, afterRollback }) => {
        afterCommit(() => hooks.push("committed"));
        afterRollback(() => hooks.push("rolled back"));
        expect(await rejectionOf(store.join(() => add(1).then(fail)))).toBe(boom);
        await store.join(throwing(new Error("the second"))).catch(ignore);
        await add(2);
      };
      expectAbortedBy(await rejectionOf(store.join(body)), boom);
      expect([hooks, await t.stored()]).toEqual([["rolled back"], []]);
    });

    it("loses only the savepoint that a failed body has joined", async () => {
      const swallow = () => store.join(() => add(1).then(fail)).catch(ignore);
      await store.join(async (tx) => {
        expectAbortedBy(await rejectionOf(withTx(store, swallow)), boom);
        expectAbortedBy(await rejectionOf(t.savepoint(tx, swallow)), boom);
        if (t.client.nest) {
          expectAbortedBy(await rejectionOf(t.client.nest(store.db, swallow)), boom);
        }
        await add(2);
      });
      expect(await t.stored()).toEqual([2]);
    });

    it("does not commit half of a joined body that is still running", async () => {
      const [half, rest] = [deferred(), deferred()];
      let joined;
      const [error] = await trapTx(store, () => {
        joined = store.join(() => add(1).then(() => half.resolve() ?? rest.promise));
        return half.promise;
      });
      rest.resolve();
      expect(error).toBeInstanceOf(TxAbortedError);
      expect(error.message).toContain("await it");
      expect(await rejectionOf(joined)).toBeInstanceOf(TxAbortedError);
      expect(await t.stored()).toEqual([]);
    });

    it("tells a body that outlives an abort of that abort, and reports nothing", async () => {
      const [controller, rest, heard] = [new AbortController(), deferred(), observe()];
      let joined;
      const body = () =>
        (joined = store.join(() => add(1).then(() => controller.abort(boom) ?? rest.promise)));
      expect(await rejectionOf(store.join(body, { signal: controller.signal }))).toBe(boom);
      rest.resolve();
      expectAbortedBy(await rejectionOf(joined), boom);
      await sleep(1);
      expect([heard, await t.stored()]).toEqual([[], []]);
    });

    it.each([1, 2])("does not lose a write beside a failing savepoint %i deep", async (depth) => {
      const [opened, written] = [deferred(), deferred()];
      const failing = () => trapTx(store, () => opened.resolve() ?? written.promise.then(fail));
      const [error] = await trapTx(store, async () => {
        const savepoint = depth === 1 ? failing() : withTx(store, failing);
        await opened.promise;
        await service(1).catch(ignore).then(written.resolve);
        await savepoint;
      });
      expect(error).toBeInstanceOf(TxAbortedError);
      // Drizzle wraps it.
      expect((error.cause.cause ?? error.cause).message).toContain("store.join");
      expect(await t.stored()).toEqual([]);
    });

    it("gives the handle, and hooks that belong to what it has joined", async () => {
      const log = [];
      const hooked = (name) =>
        store.join((_tx, { afterCommit }) => afterCommit(() => log.push(name)));
      await store.join(async (outer) => {
        expect(await store.join((tx) => tx === outer)).toBe(true);
        await hooked("kept");
        await trapTx(store, () => hooked("undone").then(fail));
        await t.client.nest?.(store.db, () => hooked("undone").then(fail)).catch(ignore);
        log.push("body");
      });
      expect(log).toEqual(["body", "kept"]);
    });

    it("leaves a retry to the outermost call, even if that has caught the error", async () => {
      const retry = { attempts: 3, on: [boom] };
      const inner = vi.fn((_tx, { attempt }) => (attempt === 1 ? fail() : add(attempt)));
      await store.join(() => store.join(inner, { retry }).catch(ignore), { retry });
      expect([inner.mock.calls.length, await t.stored()]).toEqual([2, [2]]);
    });

    it("refuses bad arguments and another isolation level, and the transaction goes on", async () => {
      await store.join(async () => {
        const errors = await Promise.all(
          [
            service(1, { isolationLevel: "read uncommitted" }),
            service(2, { readonly: true }),
            store.join("body"),
          ].map(rejectionOf),
        );
        expect(errors.map(({ parameter }) => parameter)).toEqual([
          "options.isolationLevel",
          "options.readonly",
          "body",
        ]);
        await add(3);
      });
      expect(await t.stored()).toEqual([3]);
    });

    it("ends on its own signal's abort, and then nothing is stored", async () => {
      const controller = new AbortController();
      const body = async (_tx, { signal }) => {
        expect(signal).toBe(controller.signal);
        await add(1);
        controller.abort(boom);
        await deferred().promise;
      };
      const [error] = await trapTx(store, async () => {
        expect(await rejectionOf(store.join(body, { signal: controller.signal }))).toBe(boom);
      });
      expectAbortedBy(error, boom);
      expect(await t.stored()).toEqual([]);
    });
  });
}
