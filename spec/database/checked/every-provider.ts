// What every checked provider does, on a fixture of `eachProvider`.
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import {
  findError,
  openTx,
  trapTx,
  TxAbortedError,
  txContextOf,
  TxOutcomeUnknownError,
} from "tackle";
import { ambient } from "tackle/ambient";
import { readOnlyViolation } from "tackle/sql";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { schema } from "../followed/schema.js";
import { deadlockOn } from "../../support/deadlock.js";
import { deferred, ignore, never, observe, rejectionOf } from "../../support/helpers.js";
import { boom, faults, faultsOfOurStatements, isTrue, perform, verdictOf } from "./faults.js";

/** A library's pool may find out only on the next use that a connection is dead. */
const dropDeadConnection = (t) => t.client.own(async () => {}).catch(ignore);

export function specifyFaults(t) {
  beforeAll(async () => {
    for (const sql of schema[t.name]) await t.other.raw(sql);
  });

  for (const { title, databases, steps, verdict, whole } of [...faults, ...faultsOfOurStatements]) {
    t.on(...databases)(`${title} gives: ${verdict}`, async (spec) => {
      spec.skip(t.client.staysLocked === true && title === "a refused COMMIT");
      const isUnpreparable = t.name === "MySQL" && /^a raw (savepoint|BEGIN)/.test(title);
      spec.skip(t.client.preparesRawSql === true && isUnpreparable, "MySQL cannot prepare this");
      const hooks = [];
      const [error] = await trapTx(t.client.provider, (tx, context) => {
        context.afterCommit(() => hooks.push("success"));
        context.afterRollback(() => hooks.push("failure"));
        return perform(steps)(t, tx);
      });
      const [given, stored] = [verdictOf(error), await t.stored()];
      expect(verdict.split("|"), String(error)).toContain(given);
      expect(isTrue(given, stored, whole), `stored: ${stored}`).toBe(true);
      expect(hooks).toEqual({ success: ["success"], unknown: [] }[given] ?? ["failure"]);
      await dropDeadConnection(t);
    });
  }
}

export function specifyChecked(t) {
  it("gives the body's value, and each handle its own context", async () => {
    const found = await t.run(async (tx, outer) => {
      const inside = await t.savepoint(tx, (inner, own) => [
        txContextOf(inner) === own,
        txContextOf(tx) === outer,
      ]);
      return [...inside, txContextOf(tx) === outer];
    });
    expect(found).toEqual([true, true, true]);
  });

  it("keeps a write under ambient that starts just before a savepoint that fails", async () => {
    const store = ambient(t.client.provider);
    const failing = () => t.add(store.db, 2).then(() => Promise.reject(boom));
    const write = t.client.lazyAdd ?? t.add;
    await store.join(() => Promise.all([write(store.db, 1), trapTx(store, failing)]));
    expect(await t.stored()).toEqual([1]);
  });

  it.each([
    ["a handle", () => t.client.provider, (tx) => t.client.savepoints(tx)],
    ["a store", () => ambient(t.client.provider), (_tx, store) => store],
  ])(
    "goes on after the abort of a savepoint that is opening, on %s",
    async (_name, make, inside) => {
      const [provider, body] = [make(), vi.fn()];
      async function abortOne(tx) {
        const controller = new AbortController();
        const opening = trapTx(inside(tx, provider), body, { signal: controller.signal });
        controller.abort(boom);
        expect((await opening)[0]).toBe(boom);
      }
      const [error] = await trapTx(provider, async (tx) => {
        await abortOne(tx);
        await t.add(provider.db ?? tx, 1);
        await t.savepoint(tx, (inner) => t.add(inner, 2));
        await abortOne(tx);
      });
      expect([error, body.mock.calls, await t.stored()]).toEqual([undefined, [], [1, 2]]);
    },
  );

  it("loses no write after the abort of a savepoint that has only just opened", async () => {
    const controller = new AbortController();
    const [error] = await trapTx(t.client.provider, async (tx) => {
      const savepoints = t.client.savepoints(tx);
      const begin = (options) => savepoints.begin(options).finally(() => controller.abort(boom));
      await trapTx({ begin }, ignore, { signal: controller.signal });
      await t.add(tx, 1);
      await sleep(30);
    });
    expect(await t.stored()).toEqual(error ? [] : [1]);
  });

  it("refuses db to an aborted join while the savepoint around it rolls back", async () => {
    const [store, controller] = [ambient(t.client.provider), new AbortController()];
    const writes = [];
    let isOver = false;
    async function keepWriting() {
      controller.abort(boom);
      for (let id = 1; !isOver; id++) {
        writes.push(t.add(store.db, id).catch(ignore));
        await setImmediate();
      }
    }
    await store.join(async (tx) => {
      await rejectionOf(
        t.savepoint(tx, () => store.join(keepWriting, { signal: controller.signal })),
      );
      isOver = true;
      await Promise.all(writes);
    });
    expect(await t.stored()).toEqual([]);
  });

  it("keeps the callers of withTx in an error's async stack", async () => {
    async function theCaller() {
      await t.run(async (tx) => {
        await t.add(tx, 1);
        throw new Error("boom");
      });
    }
    expect((await rejectionOf(theCaller())).stack).toContain("theCaller");
  });

  it("honours readOnly for this transaction only, or refuses it", async () => {
    const error = await rejectionOf(t.run((tx) => t.add(tx, 1), { readOnly: true }));
    if (t.client.lacksReadOnly) expect(error.parameter).toBe("options.readOnly");
    else expect(findError(error, readOnlyViolation)).toBeDefined();
    await t.run((tx) => t.add(tx, 2), { readOnly: false });
    expect(await t.stored()).toEqual([2]);
  });

  t.onServers("honours isolationLevel", async () => {
    const seesInsert = (id) => async (tx) => {
      await t.sql(tx, "select id from items");
      await t.other("items").insert({ id });
      return (await t.sql(tx, `select id from items where id = ${id}`)).length > 0;
    };
    expect(await t.run(seesInsert(1), { isolationLevel: "read committed" })).toBe(true);
    expect(await t.run(seesInsert(2), { isolationLevel: "repeatable read" })).toBe(false);
  });

  t.on("SQLite")("has the one level of SQLite", async () => {
    await t.run((tx) => t.add(tx, 1), { isolationLevel: "serializable" });
    const weaker = t.run(ignore, { isolationLevel: "read committed" });
    await expect(weaker).rejects.toThrow("the levels are serializable");
  });

  t.onServers("retries a deadlock, also one in a savepoint", async () => {
    const lose = (tx) => deadlockOn((sql) => t.sql(tx, sql), t.other);
    const body = async (tx, { attempt }) => {
      await t.add(tx, attempt);
      if (attempt === 1) await lose(tx);
      if (attempt === 2) await t.savepoint(tx, lose);
    };
    await t.run(body, { retry: { attempts: 5 } });
    expect(await t.stored()).toEqual([3]);
  });

  t.on("SQLite")("retries while the database is busy", async (spec) => {
    spec.skip(t.client.staysLocked === true);
    // Two builds of SQLite in one process do not see each other's locks, so the rival is a twin.
    await using rival = await openTx(t.client.provider);
    await t.add(rival.handle, 1);
    await t.sql(t.connect().root, "pragma busy_timeout = 0").catch(ignore);
    const delay = vi.fn(() => 20).mockImplementationOnce(() => (void rival.commit(), 20));
    await t.run((tx) => t.add(tx, 2), { retry: { attempts: 20, delay } });
    expect([delay.mock.calls.length > 0, await t.stored()]).toEqual([true, [1, 2]]);
  });

  describe("an abort", () => {
    function aborted(body, run = t.run) {
      const controller = new AbortController();
      const abort = () => controller.abort(boom);
      return rejectionOf(run((tx) => body(tx, abort), { signal: controller.signal }));
    }

    it("answers at once, and stores nothing that the body does later", async () => {
      const [answered, done] = [deferred(), deferred()];
      const body = async (tx, abort) => {
        await t.add(tx, 1).then(abort);
        for (let id = 2; id < 20; id++) await t.add(tx, id).catch(ignore);
        await answered.promise.then(() => t.add(tx, 20)).catch(ignore);
        done.resolve();
      };
      answered.resolve(expect(await aborted(body)).toBe(boom));
      await done.promise;
      await t.run(ignore);
      expect(await t.stored()).toEqual([]);
    });

    it("frees the connection of a body that never ends, if the library refuses late work", async (spec) => {
      spec.skip(t.client.holdsAborted === true);
      expect(await aborted((tx, abort) => t.add(tx, 1).then(abort).then(never))).toBe(boom);
      await t.run((tx) => t.add(tx, 1));
    });

    it("stores nothing that the block of an openTx does later", async () => {
      const controller = new AbortController();
      await using tx = await openTx(t.client.provider, { signal: controller.signal });
      controller.abort(boom);
      for (let id = 1; id < 8; id++) await t.add(tx.handle, id).catch(ignore);
      expect([await rejectionOf(tx.commit()), await t.stored()]).toEqual([boom, []]);
    });

    it("stores nothing that the block of a savepoint's openTx does later", async () => {
      const controller = new AbortController();
      await t.run(async (tx) => {
        await using step = await openTx(t.client.savepoints(tx), { signal: controller.signal });
        controller.abort(boom);
        await sleep(30);
        await t.add(step.handle, 1).catch(ignore);
        expect(await rejectionOf(step.commit())).toBe(boom);
        await t.add(tx, 9);
      });
      expect(await t.stored()).toEqual([9]);
    });

    t.onServers("ends the wait for the pool", async () => {
      await t.run(async () => {
        const signal = AbortSignal.timeout(20);
        expect(await rejectionOf(t.run((tx) => t.add(tx, 1), { signal }))).toBe(signal.reason);
      });
      expect(await t.stored()).toEqual([]);
    });

    t.on("PostgreSQL")("ends the wait for a statement, which goes on", async () => {
      const rival = await t.other.transaction();
      await rival("items").insert({ id: 1 });
      observe();
      const body = (tx, abort) => setTimeout(abort, 50) && t.add(tx, 1);
      expect(await aborted(body)).toBe(boom);
      await rival.rollback();
      await t.run(ignore);
      expect(await t.stored()).toEqual([]);
    });

    t.onServers("gives an unknown outcome while COMMIT is unanswered", async () => {
      const body = (tx, abort) =>
        t.add(tx, 1).then(() => void t.proxy.on(/commit/i, "stall before").then(abort));
      expect(await aborted(body)).toBeInstanceOf(TxOutcomeUnknownError);
      t.proxy.cutAll();
      await dropDeadConnection(t);
    });

    it("undoes all of a savepoint, and leaves the transaction to go on", async () => {
      const body = (inner, abort) =>
        t
          .add(inner, 1)
          .then(abort)
          .then(() => sleep(20))
          .then(() => t.add(inner, 2));
      await t.run(async (tx) => {
        expect(await aborted(body, (...args) => t.savepoint(tx, ...args))).toBe(boom);
        await t.add(tx, 3);
      });
      expect(await t.stored()).toEqual([3]);
    });
  });

  describe("a savepoint", () => {
    it("waits for those beside it, and not for those around it", async () => {
      const failing = (inner) => t.add(inner, 2).then(() => t.add(inner, 1));
      const deep = (inner) => t.savepoint(inner, (deeper) => t.add(deeper, 3));
      const results = await t.run((tx) =>
        Promise.allSettled(
          [(inner) => t.add(inner, 1), failing, deep].map((body) => t.savepoint(tx, body)),
        ),
      );
      expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
      expect(await t.stored()).toEqual([1, 3]);
    });

    it("holds its hooks until the outermost end", async () => {
      const log = [];
      const hooked = (name, end) => (_tx, context) => {
        context.afterCommit(() => log.push(`${name} committed`));
        context.afterRollback(() => log.push(`${name} rolled back`));
        return end();
      };
      await t.run(async (tx) => {
        await t.savepoint(tx, hooked("a", ignore));
        await rejectionOf(
          t.savepoint(
            tx,
            hooked("b", () => Promise.reject(boom)),
          ),
        );
        log.push("end");
      });
      expect(log).toEqual(["b rolled back", "end", "a committed"]);
    });

    it("aborts a transaction whose body has not awaited it", async () => {
      const [entered, gate] = [deferred(), deferred()];
      let left;
      const body = (inner) =>
        t
          .add(inner, 1)
          .then(entered.resolve)
          .then(() => gate.promise);
      const running = t.run((tx) => (left = rejectionOf(t.savepoint(tx, body))) && entered.promise);
      expect((await rejectionOf(running)).message).toContain("A savepoint is still open");
      gate.resolve();
      expect([await left, await t.stored()]).toEqual([expect.any(TxAbortedError), []]);
    });

    it("is refused options, and a handle whose transaction has ended", async () => {
      const provider = await t.run(async (tx) => {
        const retried = t.savepoint(tx, ignore, { retry: { attempts: 2 } });
        await expect(retried).rejects.toThrow("outermost");
        return t.client.savepoints(tx);
      });
      expect((await trapTx(provider, ignore))[0].parameter).toBe("handle");
    });
  });
}
