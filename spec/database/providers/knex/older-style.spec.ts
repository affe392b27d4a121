// In knex's older style, the body ends its transaction by calling tx.commit or tx.rollback.
import { setTimeout as sleep } from "node:timers/promises";
import {
  findError,
  InvalidParameterError,
  TxAbortedError,
  TxPartialCommitError,
  withTx,
} from "tackle";
import { ambient } from "tackle/ambient";
import { useKnex } from "tackle/knex";
import { uniqueViolation } from "tackle/sql";
import { describe, expect, it, vi } from "vitest";
import { add, eachDatabase } from "../../../support/each-database.js";
import { deferred, ignore, never, observe, rejectionOf } from "../../../support/helpers.js";

const boom = new Error("boom");
const fail = () => Promise.reject(boom);

/** A body that returns no promise, and inserts two rows one after the other. */
const inserting = (first, second) => (tx) => {
  add(tx, first)
    .then(() => add(tx, second))
    .then(() => "done")
    .then(tx.commit)
    .catch(tx.rollback);
};

eachDatabase((t) => {
  /** Runs `work` in a transaction that commits whatever `work` does, and ends as `work` did. */
  async function inTransaction(run, work) {
    let result;
    await run((tx) => (result = Promise.resolve(work(tx))).then(ignore, ignore));
    return result;
  }

  async function underWrapper(body, options) {
    const { context } = t.db;
    const native = context.transaction.bind(context);
    const spy = vi.spyOn(context, "transaction");
    spy.mockImplementation((callback, config) => native(async (tx) => callback(tx), config));
    try {
      return await t.run(body, options);
    } finally {
      spy.mockRestore();
    }
  }

  const onKnex = (body) => t.db.transaction(body);
  const ways = {
    withTx: (body, options?) => t.run(body, options),
    "a wrapper of db.transaction": underWrapper,
    "an ambient store": (body, options?) => ambient(useKnex(t.db)).join(body, options),
    "a savepoint": (body, options?) =>
      inTransaction(t.run, (tx) => withTx(useKnex(tx), body, options)),
    "a savepoint in knex's transaction": (body, options?) =>
      inTransaction(onKnex, (tx) => withTx(useKnex(tx), body, options)),
  };
  const nativeSavepoint = (body) => inTransaction(t.run, (tx) => tx.transaction(body));

  describe.each(
    Object.entries({ "bare knex": onKnex, "tx.transaction": nativeSavepoint, ...ways }),
  )("as on knex, under %s", (_way, run) => {
    it("a body that returns no promise commits when it says so, with its value", async () => {
      expect([await run(inserting(1, 2)), await t.stored()]).toEqual(["done", [1, 2]]);
    });

    it("it stores nothing, and gives the error, if its second statement fails", async () => {
      const error = await rejectionOf(run(inserting(1, 1)));
      expect(findError(error, uniqueViolation)).toBe(error);
      expect(await t.stored()).toEqual([]);
    });

    it("tx.commit does not reject if it comes after the rollback", async () => {
      let chain;
      const running = run((tx) => {
        chain = add(tx, 1).then(fail).catch(tx.rollback).then(tx.commit);
      });
      expect(await rejectionOf(running)).toBe(boom);
      await expect(chain).resolves.toBeUndefined();
      expect(await t.stored()).toEqual([]);
    });

    it("it may take tx.rollback alone, and wait for other things", async () => {
      const running = run((tx) => {
        add(tx, 1)
          .then(() => sleep(20))
          .then(() => add(tx, 2))
          .then(() => tx.commit(7), tx.rollback);
      });
      expect([await running, await t.stored()]).toEqual([7, [1, 2]]);
    });

    it("a body that returns query.then(tx.commit) gives the rows", async () => {
      await add(t.other, 1);
      expect(await run((tx) => tx("items").pluck("id").then(tx.commit))).toEqual([1]);
    });

    it("the connection is kept after a commit or a rollback in the body", async () => {
      await t.db("items");
      const opened = vi.fn();
      t.db.client.pool.on("createSuccess", opened);
      await run((tx) => add(tx, 1).then(() => tx.commit()));
      await rejectionOf(run((tx) => add(tx, 2).then(() => tx.rollback(boom))));
      await run(inserting(3, 4));
      await rejectionOf(run(inserting(5, 5)));
      expect([await t.db("items").pluck("id"), opened.mock.calls]).toEqual([[1, 3, 4], []]);
    });
  });

  describe.each(Object.entries(ways))("under %s", (_way, run) => {
    it("any other body that returns no promise is committed, with its value", async () => {
      const body = (tx) => {
        add(tx, 1).then(ignore);
        return 7;
      };
      expect(await run(body)).toBe(7);
      expect(await t.stored()).toEqual([1]);
    });

    t.on("PostgreSQL")(
      "a failed commit goes to the caller, and not to the body's chain",
      async () => {
        let chain;
        const running = run((tx) => {
          chain = add(tx, 1)
            .then(() => add(tx, 1).catch(ignore))
            .then(tx.commit, tx.rollback);
        });
        await expect(running).rejects.toThrow(TxAbortedError);
        await expect(chain).resolves.toBeUndefined();
      },
    );

    it("a rollback with no error is no success", async () => {
      const body = (tx) => void add(tx, 1).then(ignore).then(tx.rollback);
      await expect(run(body)).rejects.toThrow(TxAbortedError);
      expect(await t.stored()).toEqual([]);
    });

    it("a body's value counts before that given to tx.commit", async () => {
      expect(await run((tx) => tx.commit("given").then(() => "returned"))).toBe("returned");
    });

    it("the hooks follow the end that the body chose", async () => {
      const log = [];
      const logging = (body) => (tx, context) => {
        context.afterCommit(() => log.push("committed"));
        context.afterRollback(() => log.push("rolled back"));
        body(tx);
      };
      await run(logging(inserting(1, 2)));
      await rejectionOf(run(logging(inserting(3, 3))));
      await vi.waitFor(() => expect(log).toEqual(["committed", "rolled back"]));
    });

    it("an abort ends a body that never says how to end", async () => {
      const controller = new AbortController();
      const abort = () => controller.abort(boom) ?? never();
      const body = (tx) => void add(tx, 1).then(abort).then(tx.commit, tx.rollback);
      expect(await rejectionOf(run(body, { signal: controller.signal }))).toBe(boom);
      expect(await t.stored()).toEqual([]);
    });

    it("an error given to tx.rollback after the commit is reported", async () => {
      const heard = observe();
      const [first, second, third] = ["first", "second", "third"].map((text) => new Error(text));
      const over = deferred();
      await run((tx) => void over.promise.then(() => tx.rollback(first)));
      over.resolve();
      await run((tx) => tx.commit().then(() => tx.rollback(second)));
      await run((tx) => void tx.commit().then(() => tx.rollback(third)));
      await vi.waitFor(() =>
        expect(heard.map(({ thrown }) => thrown)).toEqual([first, second, third]),
      );
    });

    it("a second error given to tx.rollback is reported, and an echo of the first is not", async () => {
      const heard = observe();
      const second = new Error("second");
      const over = deferred();
      const body = (tx) =>
        void tx
          .rollback(boom)
          .then(() => add(tx, 1))
          .catch(tx.rollback)
          .then(() => tx.rollback(second))
          .then(over.resolve);
      expect(await rejectionOf(run(body))).toBe(boom);
      await over.promise;
      await vi.waitFor(() => expect(heard.map(({ thrown }) => thrown)).toEqual([second]));
    });

    it("tx.commit can still be replaced", async () => {
      const replacement = vi.fn();
      const body = (tx) => {
        const { commit } = tx;
        tx.commit = (value) => replacement(value) ?? commit(value);
        tx.commit(7);
      };
      expect([await run(body), replacement.mock.calls[0]]).toEqual([7, [7]]);
    });
  });

  it("ends in a sandbox as it does outside one", async () => {
    const store = ambient(useKnex(t.db));
    await using _sandbox = await store.sandbox();
    expect(await store.join(inserting(1, 2))).toBe("done");
    const error = await rejectionOf(store.join(inserting(3, 3)));
    expect(findError(error, uniqueViolation)).toBe(error);
    expect(await store.db("items").pluck("id")).toEqual([1, 2]);
  });

  it.each([
    ["at once", ignore],
    ["after a statement", (tx) => add(tx, 5)],
  ])("is refused in a body that joins a transaction %s", async (_when, before) => {
    observe();
    const store = ambient(useKnex(t.db));
    const join = () => store.join(inserting(1, 2));
    const running = store.join((tx) => before(tx)?.then(join) ?? join());
    await expect(running).rejects.toThrow(/cannot end it with tx.commit/);
    expect(await t.stored()).toEqual([]);
  });

  it("may call a body that joins its transaction", async () => {
    const store = ambient(useKnex(t.db));
    const both = async (tx) => [await add(tx, 1), await add(tx, 2)].length;
    const running = store.join((tx) => void store.join(both).then(tx.commit, tx.rollback));
    expect([await running, await t.stored()]).toEqual([2, [1, 2]]);
  });

  it("ends a savepoint of tx.transaction as its rollback says, even if that is not awaited", async () => {
    const heard = observe();
    const rollingBack = (id, error?) => async (inner) => {
      await add(inner, id);
      void inner.rollback(error);
    };
    expect(await rejectionOf(nativeSavepoint(rollingBack(1, boom)))).toBe(boom);
    expect(await nativeSavepoint(rollingBack(2))).toBeUndefined();
    expect([await t.stored(), heard]).toEqual([[], []]);
  });

  it("reports an error given to a savepoint of tx.transaction after its release", async () => {
    const heard = observe();
    await nativeSavepoint((inner) => inner.commit().then(fail).catch(inner.rollback));
    await vi.waitFor(() => expect(heard.map(({ thrown }) => thrown)).toEqual([boom]));
  });

  it("has plain methods once the body has awaited, and for a caller of begin", async () => {
    await t.run(async (tx) => {
      await add(tx, 1);
      expect(Object.getOwnPropertyDescriptor(tx, "commit").value).toBeTypeOf("function");
    });
    const tx = await useKnex(t.db).begin({});
    await add(tx.handle, 2).then(tx.handle.commit);
    await tx.commit();
    expect(await t.stored()).toEqual([1, 2]);
  });

  it("does not also report a late error that the body throws", async () => {
    const heard = observe();
    const running = t.run(async (tx) => {
      await add(tx, 1).then(tx.commit);
      await tx.rollback(boom);
      throw boom;
    });
    await expect(running).rejects.toThrow(TxPartialCommitError);
    expect(heard).toEqual([]);
  });

  t.on("PostgreSQL")("gives the failure of the body's COMMIT once", async () => {
    const body = (tx) => {
      tx.raw("create temporary table later (id integer unique deferrable initially deferred)")
        .then(() => tx("later").insert([{ id: 1 }, { id: 1 }]))
        .then(tx.commit)
        .catch(tx.rollback);
    };
    for (const run of [onKnex, ways.withTx, underWrapper]) {
      expect(await rejectionOf(run(body))).toMatchObject({ code: "23505" });
    }
  });

  it.each([{ connection: {} }, { enforceForeignCheck: false }, { doNotRejectOnRollback: true }])(
    "refuses knex's option %o by name",
    async (options) => {
      const error = await rejectionOf(t.run(ignore, options));
      expect(error).toBeInstanceOf(InvalidParameterError);
      expect(error.parameter).toBe(`options.${Object.keys(options)[0]}`);
    },
  );

  it("runs inside a transaction that knex has opened with such options", async () => {
    const connection = await t.db.client.acquireConnection();
    const options = { connection, enforceForeignCheck: false, doNotRejectOnRollback: false };
    await t.db.transaction((tx) => withTx(useKnex(tx), (inner) => add(inner, 1)), options);
    await t.db.client.releaseConnection(connection);
    expect(await t.stored()).toEqual([1]);
  });
});
