import {
  findError,
  InvalidParameterError,
  trapTx,
  TxAbortedError,
  txContextOf,
  withTx,
} from "tackle";
import { useKnex } from "tackle/knex";
import { uniqueViolation } from "tackle/sql";
import { describe, expect, it, vi } from "vitest";
import { add, eachDatabase } from "../../../support/each-database.js";
import { deferred, ignore, observe, rejectionOf } from "../../../support/helpers.js";

const boom = new Error("boom");
const nested = (tx, body, options?) => withTx(useKnex(tx), body, options);
const failing = (id, thrown) => (tx) => add(tx, id).then(() => Promise.reject(thrown));

eachDatabase((t) => {
  describe.each([
    ["useKnex(tx)", nested],
    ["tx.transaction()", (tx, body) => tx.transaction(body)],
  ])("through %s", (_name, savepoint) => {
    it.each([boom, undefined])("undoes only its own work when it throws %s", async (value) => {
      await t.run(async (tx) => {
        await add(tx, 1);
        expect(await rejectionOf(savepoint(tx, failing(2, value)))).toBe(value);
        expect(await savepoint(tx, (inner) => add(inner, 3).then(() => "kept"))).toBe("kept");
      });
      expect(await t.stored()).toEqual([1, 3]);
    });

    it("lets the transaction go on after a failed statement", async () => {
      await t.run(async (tx) => {
        await add(tx, 1);
        const error = await rejectionOf(savepoint(tx, (inner) => add(inner, 1)));
        expect(findError(error, uniqueViolation)).toBe(error);
        await add(tx, 2);
      });
      expect(await t.stored()).toEqual([1, 2]);
    });

    it("tells the truth when its body swallows a failed statement", async () => {
      const [{ status }] = await t.run(async (tx) => {
        await add(tx, 1);
        const body = (inner) => add(inner, 2).then(() => add(inner, 1).catch(ignore));
        return Promise.allSettled([savepoint(tx, body)]);
      });
      expect([status, await t.stored()]).toEqual(
        t.name === "PostgreSQL" ? ["rejected", [1]] : ["fulfilled", [1, 2]],
      );
    });

    it("refuses a write on the outer handle while it is open", async () => {
      await t.run(async (tx) => {
        await expect(savepoint(tx, () => add(tx, 1))).rejects.toThrow("A savepoint is open");
        await add(tx, 2);
      });
      expect(await t.stored()).toEqual([2]);
    });

    it("runs concurrent ones in turn", async () => {
      const bodies = [
        (tx) => add(tx, 1),
        failing(2, boom),
        (tx) => savepoint(tx, (x) => add(x, 3)),
      ];
      await t.run((tx) => Promise.allSettled(bodies.map((body) => savepoint(tx, body))));
      expect(await t.stored()).toEqual([1, 3]);
    });

    it("gives up waiting when its own body opens the next one on the outer handle", async () => {
      t.connect({ acquireConnectionTimeout: 1000 });
      const running = t.run((tx) => savepoint(tx, () => savepoint(tx, ignore)));
      await expect(running).rejects.toThrow(/on the savepoint's handle$/);
    });

    it("keeps the transaction from committing half of it", async () => {
      const [halfway, resume] = [deferred(), deferred()];
      let late;
      const running = t.run((tx) => {
        const body = (inner) =>
          add(inner, 1)
            .then(halfway.resolve)
            .then(() => resume.promise);
        late = rejectionOf(savepoint(tx, body));
        return halfway.promise;
      });
      await expect(running).rejects.toThrow("A savepoint is still open");
      resume.resolve();
      expect(await late).toBeInstanceOf(TxAbortedError);
      expect(await t.stored()).toEqual([]);
    });

    it("is refused after the end", async () => {
      const ended = await t.run((tx) => tx);
      await expect(savepoint(ended, (inner) => add(inner, 1))).rejects.toThrow("already complete");
    });
  });

  it("supports knex's manual savepoints", async () => {
    await t.run(async (tx) => {
      const undone = await tx.transaction();
      await add(undone, 1);
      await undone.rollback();
      const kept = await tx.transaction();
      await add(kept, 2);
      await kept.commit();
    });
    expect(await t.stored()).toEqual([2]);
  });

  it("rolls everything back if a savepoint's body throws after releasing it", async () => {
    const running = t.run(async (tx) => {
      const body = (inner) =>
        add(inner, 1)
          .then(inner.commit)
          .then(() => Promise.reject(boom));
      expect(await rejectionOf(nested(tx, body))).toBe(boom);
    });
    await expect(running).rejects.toThrow(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  it("reports what a knex callback throws after releasing its savepoint", async () => {
    const heard = observe();
    await t.run((tx) => tx.transaction((inner) => inner.commit().then(() => Promise.reject(boom))));
    await vi.waitFor(() => expect(heard.map(({ thrown }) => thrown)).toEqual([boom]));
  });

  it.each([{ retry: { attempts: 2 } }, { isolationLevel: "serializable" }, { readOnly: true }])(
    "refuses %o",
    async (options) => {
      const [error] = await t.run((tx) => trapTx(useKnex(tx), ignore, options));
      expect(error).toBeInstanceOf(InvalidParameterError);
      expect(error.parameter).toBe(`options.${Object.keys(options)[0]}`);
    },
  );

  it("refuses a transaction that knex has ended", async () => {
    const ended = await t.db.transaction();
    await ended.commit();
    await expect(nested(ended, (inner) => add(inner, 1))).rejects.toThrow("already complete");
  });

  describe.each([
    ["tackle", (body) => t.run(body)],
    ["knex", (body) => t.db.transaction(body)],
  ])("hooks, in a transaction of %s's", (_name, open) => {
    const hooked = (log, name, thrown?) => (_tx, context) => {
      context.afterCommit(() => log.push(`${name} committed`));
      context.afterRollback(() => log.push(`${name} rolled back`));
      if (thrown) throw thrown;
    };

    it("wait for the outermost commit, unless a savepoint around them fails", async () => {
      const log = [];
      await open(async (tx) => {
        await tx.transaction((middle) => nested(middle, hooked(log, "a")));
        await nested(tx, hooked(log, "b", boom)).catch(ignore);
        const doomed = (middle) =>
          nested(middle, hooked(log, "c")).then(() => Promise.reject(boom));
        await tx.transaction(doomed).catch(ignore);
        await nested(tx, doomed).catch(ignore);
        log.push("end");
      });
      expect(log).toEqual([
        "b rolled back",
        "c rolled back",
        "c rolled back",
        "end",
        "a committed",
      ]);
    });

    it("follow the outermost rollback", async () => {
      const log = [];
      await rejectionOf(
        open((tx) => nested(tx, hooked(log, "a")).then(() => Promise.reject(boom))),
      );
      expect(log).toEqual(["a rolled back"]);
    });

    t.on("PostgreSQL")("see through a COMMIT that would be answered with ROLLBACK", async () => {
      const log = [];
      const running = open(async (tx) => {
        await nested(tx, hooked(log, "a"));
        await tx.raw("select 1 / 0").catch(ignore);
      });
      await expect(running).rejects.toThrow(TxAbortedError);
      expect(log).toEqual(["a rolled back"]);
    });
  });

  it("gives the handle of tx.transaction a context, whose hooks follow that savepoint", async () => {
    const log = [];
    const { signal } = new AbortController();
    const hooked = (name, end) => async (inner) => {
      const context = txContextOf(inner);
      expect([context.attempt, context.signal]).toEqual([1, signal]);
      context.afterCommit(() => log.push(`${name} committed`));
      context.afterRollback(() => log.push(`${name} rolled back`));
      await end();
    };
    const body = async (tx) => {
      await tx.transaction(hooked("a", ignore));
      await tx.transaction(hooked("b", () => Promise.reject(boom))).catch(ignore);
      log.push("end");
    };
    await t.run(body, { signal });
    expect(log).toEqual(["b rolled back", "end", "a committed"]);
  });

  it("runs the hooks of all levels in the order they were added", async () => {
    const log = [];
    await t.run(async (tx, { afterCommit }) => {
      afterCommit(() => log.push(1));
      await nested(tx, (_inner, context) => context.afterCommit(() => log.push(2)));
      afterCommit(() => log.push(3));
    });
    expect(log).toEqual([1, 2, 3]);
  });
});
