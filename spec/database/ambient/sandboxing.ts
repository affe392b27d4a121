import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { findError, trapTx, TxAbortedError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { foreignKeyViolation, readOnlyViolation, uniqueViolation } from "tackle/sql";
import { afterEach, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { listen } from "../../support/frameworks.js";
import { deferred, ignore, observe, rejectionOf } from "../../support/helpers.js";

const boom = new Error("boom");
const fail = () => Promise.reject(boom);

export function specifySandbox(t) {
  let store, sandbox;
  const sql = (text) => t.sql(store.db, text);
  const add = (id) => t.add(store.db, id);
  const seen = async (table = "items") =>
    (await sql(`select id from ${table} order by id`)).map(({ id }) => id);
  const expectFailure = async (work, artefact) =>
    expect(findError(await rejectionOf(work), artefact)).toBeDefined();

  describe("in a sandbox", () => {
    beforeAll(async () => {
      if (t.isMysqlFamily) return;
      await t.other.raw("create table owners (id integer primary key)");
      for (const mode of ["deferred", "immediate"]) {
        await t.other.raw(
          `create table ${mode}_pets (id integer references owners deferrable initially ${mode})`,
        );
      }
    });

    beforeEach(async () => {
      store = ambient(t.client.provider);
      sandbox = await store.sandbox();
    });

    afterEach(async () => {
      await sandbox.end();
      expect(await t.stored()).toEqual([]);
    });

    it("statements and transactions see each other's work, and the end undoes it all", async () => {
      await add(1);
      await store.join(() => store.join(() => add(2)));
      await trapTx(store, () => add(3).then(fail));
      await withTx(store, () => add(4).then(() => trapTx(store, () => add(5).then(fail))));
      await store.outside(() => add(6));
      await t.client.nest?.(store.db, (tx) => t.add(tx, 7).then(fail)).catch(ignore);
      expect(await seen()).toEqual([1, 2, 4, 6]);
      await sandbox.end();
      expect(await seen()).toEqual([]);
    });

    it("a plain statement that fails harms nothing else", async () => {
      await add(1);
      const [duplicate] = await Promise.all([rejectionOf(add(1)), add(2)]);
      expect(findError(duplicate, uniqueViolation)).toBeDefined();
      expect(await seen()).toEqual([1, 2]);
    });

    it("the concurrent requests of a listening server wait their turns", async () => {
      const server = createServer(async ({ url }, res) => {
        const id = Number(url.slice(1));
        const work = () => add(id).then(() => sleep(1).then(() => id % 3 === 1 && fail()));
        await (id % 3 ? trapTx(store, work) : work());
        res.end();
      });
      const request = await listen(server);
      await Promise.all([0, 1, 2, 3, 4, 5, 6].map((id) => request(`/${id}`)));
      expect(await seen()).toEqual([0, 2, 3, 5, 6]);
    });

    it("an outermost call retries and runs its hooks, whose writes are inside too", async () => {
      const body = async (_tx, { attempt, afterRollback }) => {
        await add(attempt);
        await withTx(store, () => store.afterCommit(() => add(10 * attempt)));
        afterRollback(() => add(100 * attempt));
        if (attempt === 1) throw boom;
      };
      await withTx(store, body, { retry: { attempts: 2, on: [boom] } });
      expect(await seen()).toEqual([2, 20, 100]);
    });

    t.on("PostgreSQL")(
      "a failure that ends a transaction is retried, whatever the body throws",
      async () => {
        const conflict = "do $$ begin raise serialization_failure; end $$";
        const body = (_tx, { attempt }) =>
          attempt === 1 ? sql(conflict).catch(fail) : add(attempt);
        await withTx(store, body, { retry: { attempts: 2 } });
        const [error] = await trapTx(store, () => add(2).catch(ignore));
        expect([error instanceof TxAbortedError, await seen()]).toEqual([true, [2]]);
      },
    );

    it("an outermost call takes options, and readOnly lasts no longer than it", async () => {
      const options = { readOnly: true, isolationLevel: "serializable" };
      await expectFailure(
        withTx(store, () => add(1), options),
        readOnlyViolation,
      );
      await add(2);
      expect(await withTx(store, () => seen(), options)).toEqual([2]);
      await add(3);
      const [error] = await trapTx(store, ignore, { isolationLevel: "snapshot" });
      expect([error.parameter, await seen()]).toEqual(["options.isolationLevel", [2, 3]]);
    });

    t.on("SQLite", "PostgreSQL")(
      "deferred constraints are checked where a commit would be",
      async () => {
        const adopt = (mode, id) => async () => {
          await sql(`insert into ${mode}_pets values (${id})`);
          await sql(`insert into owners values (${id})`);
        };
        const orphan = () => sql("insert into deferred_pets values (9)");
        await withTx(store, adopt("deferred", 1));
        await expectFailure(withTx(store, orphan), foreignKeyViolation);
        await expectFailure(orphan(), foreignKeyViolation);
        await withTx(store, adopt("deferred", 2));
        await expectFailure(withTx(store, adopt("immediate", 3)), foreignKeyViolation);
        expect(await seen("deferred_pets")).toEqual([1, 2]);
      },
    );

    t.onServers("an abort stops its own transaction alone", async () => {
      await add(1);
      const signal = AbortSignal.timeout(100);
      const [error] = await trapTx(store, () => add(2).then(() => sql(t.sleep(5))), { signal });
      expect([error, await seen()]).toEqual([signal.reason, [1]]);
    });

    it("work outside a body waits for that transaction, and outlives its rollback", async () => {
      let audit;
      await trapTx(store, () => {
        audit = store.outside(() => add(1));
        return add(2).then(fail);
      });
      await audit;
      expect(await seen()).toEqual([1]);
    });

    it("a statement that would end the transaction is refused", async () => {
      await add(1);
      const dumped = "/*!40000 ALTER TABLE items DISABLE KEYS */";
      const ddl = t.isMysqlFamily ? ["truncate items", "create table more (id int)", dumped] : [];
      for (const text of ["commit", "/* now */ ROLLBACK;", "begin", ...ddl]) {
        const errors = [await rejectionOf(sql(text)), (await trapTx(store, () => sql(text)))[0]];
        // Drizzle wraps it.
        for (const error of errors) expect((error.cause ?? error).message).toContain("sandbox");
      }
      expect(await seen()).toEqual([1]);
    });

    it("a second sandbox is refused until the first has ended", async () => {
      await expect(store.sandbox()).rejects.toThrow("has a sandbox already");
      await sandbox.end();
      const [first, second] = await Promise.allSettled([store.sandbox(), store.sandbox()]);
      sandbox = first.value;
      expect(second.reason.message).toContain("has a sandbox already");
    });

    it("the end waits for hooks and statements that follow each other", async () => {
      const heard = observe();
      const work = async () => {
        await add(1);
        await store.join(() => store.afterCommit(() => add(2)));
        return seen();
      };
      const [ids] = await Promise.all([work(), sandbox.end()]);
      expect([ids, heard]).toEqual([[1, 2], []]);
    });

    t.onMysqlFamily("readOnly refuses a read that locks for update", async () => {
      for (const wait of ["", "nowait", "skip locked"]) {
        const body = () => sql(`select id from items for update ${wait}`);
        await expectFailure(withTx(store, body, { readOnly: true }), readOnlyViolation);
      }
    });

    it.each([
      ["withTx", (body, options) => withTx(store, body, options)],
      ["join", (body, options) => store.join(body, options)],
      ["a provider on db", (body, options) => withTx(t.client.savepoints(store.db), body, options)],
    ])("a retry of %s that comes after the end commits nothing", async (_name, run) => {
      const [paused, busy] = [deferred(), new Error("busy")];
      const body = (tx, { attempt }) =>
        t.add(tx, attempt).then(() => attempt > 1 || Promise.reject(busy));
      const delay = () => paused.resolve() ?? 1;
      vi.useFakeTimers({ toFake: ["setTimeout"] });
      onTestFinished(() => void vi.useRealTimers());
      const running = rejectionOf(run(body, { retry: { attempts: 2, on: [Error], delay } }));
      await paused.promise;
      await sandbox.end();
      await vi.advanceTimersByTimeAsync(10);
      vi.useRealTimers();
      expect((await running).message).toContain("The sandbox that started this work has ended");
    });

    it("work that the test leaves behind commits nothing after the end", async () => {
      const over = deferred();
      const left = [store.outside(() => over.promise.then(() => add(1)))];
      await store.join(() =>
        store.afterCommit(() => void left.push(over.promise.then(() => add(2)))),
      );
      const begun = deferred();
      const running = store.join(() => begun.resolve() ?? sleep(5).then(() => add(3)));
      await begun.promise;
      await Promise.all([sandbox.end(), running]);
      over.resolve();
      for (const error of await Promise.all(left.map(rejectionOf))) {
        expect(error.message).toContain("The sandbox that started this work has ended");
      }
    });
  });
}
