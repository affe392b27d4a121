// What users hang on knex's own transaction runs under withTx too.
import { AsyncLocalStorage } from "node:async_hooks";
import { TxAbortedError, TxOutcomeUnknownError, TxPartialCommitError, withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { describe, expect, it, vi } from "vitest";
import { deadlockOn } from "../../../support/deadlock.js";
import { add, eachDatabase } from "../../../support/each-database.js";
import { ignore, never, rejectionOf, silenceConsole, throwing } from "../../../support/helpers.js";

const boom = new Error("boom");
const fail = () => Promise.reject(boom);

eachDatabase((t) => {
  /** Wraps `db.transaction` for this spec's body only, as the fixture uses it afterwards. */
  async function wrapped(wrapper, body, options?) {
    const { context } = t.db;
    const own = context.transaction.bind(context);
    const spy = vi.spyOn(context, "transaction");
    spy.mockImplementation((callback, config) => wrapper(own, callback, config));
    try {
      return await t.run(body, options);
    } finally {
      spy.mockRestore();
    }
  }
  const awaiting = async (own, callback, config) => await own(callback, config);
  const around = (work) => (own, callback, config) => own((tx) => work(tx, callback), config);

  function subclass(extend) {
    const Base = t.db.client.constructor;
    const sample = t.db.transaction(async () => {});
    const Custom = extend(sample.constructor);
    class Client extends Base {
      transaction(...args) {
        return new Custom(this, ...args);
      }
    }
    return sample.then(() => t.connect({ client: Client }));
  }

  describe("a subclass of knex's transaction", () => {
    it("takes each step in its own way", async () => {
      const log = [];
      await subclass((Base) => {
        class Custom extends Base {}
        for (const step of ["begin", "savepoint", "release", "rollbackTo", "commit", "rollback"]) {
          Custom.prototype[step] = function (...args) {
            log.push(step);
            return Base.prototype[step].apply(this, args);
          };
        }
        return Custom;
      });
      await t.run(async (tx) => {
        await withTx(useKnex(tx), ignore);
        await tx.transaction(fail).catch(ignore);
      });
      await rejectionOf(t.run(fail));
      expect(log.join(" ")).toBe(
        "begin savepoint release savepoint rollbackTo commit begin rollback",
      );
    });

    it("can send statements of its own as it begins and commits", async () => {
      let ids = [1, 3];
      await subclass(
        (Base) =>
          class extends Base {
            async begin(connection) {
              await super.begin(connection);
              if (ids[0]) await this.query(connection, `insert into items (id) values (${ids[0]})`);
            }
            async commit(connection, value) {
              if (ids[1]) await this.trxClient.raw("insert into items (id) values (?)", ids[1]);
              return super.commit(connection, value);
            }
          },
      );
      await t.run((tx) => add(tx, 2));
      const body = vi.fn();
      await expect(t.run(body)).rejects.toThrow("insert into items");
      ids = [];
      expect([await t.stored(), body.mock.calls]).toEqual([[1, 2, 3], []]);
    });

    it("leaves the outcome unknown if a statement of its own fails after COMMIT", async () => {
      let last = "select * from missing";
      await subclass(
        (Base) =>
          class extends Base {
            async commit(connection, value) {
              await this.query(connection, "COMMIT;");
              return this.query(connection, last, 1, value);
            }
          },
      );
      const error = await rejectionOf(t.run((tx) => add(tx, 1)));
      last = "select 1";
      expect([error.constructor, await t.stored()]).toEqual([TxOutcomeUnknownError, [1]]);
    });
  });

  describe("a subclass of knex's client", () => {
    function wrapTransactions(wrapper) {
      class Client extends t.db.client.constructor {
        transaction(callback, ...rest) {
          return wrapper((each) => super.transaction(each, ...rest), callback);
        }
      }
      t.connect({ client: Client });
    }
    const nested = async (tx) => {
      await withTx(useKnex(tx), (inner) => add(inner, 1));
      await withTx(useKnex(tx), (inner) => add(inner, 2).then(fail)).catch(ignore);
      await tx.transaction((inner) => void add(inner, 3).then(inner.commit));
    };

    for (const [title, wrapper] of Object.entries({
      listens: (own, callback, note) => {
        const transaction = own(callback);
        transaction.then(() => note("ok"), note);
        return transaction;
      },
      "gives a mere promise": async (own, callback, note) => {
        await own(callback).then(
          () => note("ok"),
          (error) => Promise.reject(note(error)),
        );
      },
    })) {
      it(`sees each transaction and savepoint, and no other, if it ${title}`, async () => {
        const log = [];
        const note = (each) => log.push(each) && each;
        wrapTransactions((own, callback) => note("open") && wrapper(own, callback, note));
        await t.run(nested);
        await vi.waitFor(() => expect(log.filter((each) => each !== "open")).toHaveLength(4));
        expect(log.slice(0, 6)).toEqual(["open", "open", "ok", "open", boom, "open"]);
        expect([log.length, await t.stored()]).toEqual([8, [1, 3]]);
      });
    }

    it("works in a savepoint before its body, and that is undone with it", async () => {
      const ids = [10, 11, 12];
      wrapTransactions((own, callback) =>
        own(async (tx) => {
          if (ids.length > 0) await add(tx, ids.shift());
          return callback(tx);
        }),
      );
      await t.run(async (tx) => {
        await withTx(useKnex(tx), (inner) => add(inner, 1));
        await withTx(useKnex(tx), (inner) => add(inner, 2).then(fail)).catch(ignore);
      });
      expect(await t.stored()).toEqual([1, 10, 11]);
    });
  });

  describe("a wrapper of a handle's transaction", () => {
    function wrap(tx, wrapper) {
      const own = tx.context.transaction.bind(tx.context);
      tx.context.transaction = (callback, config) => wrapper(own, callback, config);
      return useKnex(tx);
    }

    it("dooms the transaction by a throw after the savepoint's release", async () => {
      const running = t.run(async (tx) => {
        const provider = wrap(tx, (own, callback, config) => own(callback, config).then(fail));
        expect(await rejectionOf(withTx(provider, (inner) => add(inner, 1)))).toBe(boom);
      });
      await expect(running).rejects.toThrow(TxAbortedError);
      expect(await t.stored()).toEqual([]);
    });

    it("may itself call withTx, and throw at once", async () => {
      await t.run(async (tx) => {
        const provider = wrap(tx, (_own, callback) => withTx(useKnex(tx), callback));
        await withTx(provider, (inner) => add(inner, 1));
        await withTx(provider, (inner) => add(inner, 2).then(fail)).catch(ignore);
        wrap(tx, throwing(boom));
        expect(await rejectionOf(withTx(provider, ignore))).toBe(boom);
      });
      expect(await t.stored()).toEqual([1]);
    });
  });

  it("blames no wrapper for the error that a savepoint's body gave to rollback()", async () => {
    const body = (inner) => inner.rollback(new Error("first")).then(fail);
    expect(await t.run((tx) => rejectionOf(withTx(useKnex(tx), body)))).toBe(boom);
  });

  it("gives a savepoint for a config alone, as the root gives a transaction", async () => {
    await t.run(async (tx) => {
      const inner = await tx.transaction({ isolationLevel: "serializable" });
      await add(inner, 1);
      await inner.rollback();
      await add(tx, 2);
    });
    expect(await t.stored()).toEqual([2]);
  });

  describe("a wrapper of db.transaction", () => {
    it("hears the statements, the value and the error", async () => {
      const log = [];
      const note = (each) => log.push(each);
      function listening(own, callback, config) {
        const transaction = own(callback, config).on("query", ({ sql }) => note(sql.slice(0, 6)));
        transaction.then(note, note);
        return transaction;
      }
      await wrapped(listening, () => 7);
      await rejectionOf(wrapped(listening, fail));
      await vi.waitFor(() =>
        expect(log).toEqual(["BEGIN;", "COMMIT", 7, "BEGIN;", "ROLLBA", boom]),
      );
    });

    it("works in the transaction before and after the body, and the hooks come last", async () => {
      const log = [];
      async function wrapper(own, callback) {
        const value = await own(async (tx) => {
          await add(tx, 1);
          return await callback(tx).finally(() => add(tx, 3));
        });
        log.push(value, await t.stored());
      }
      const body = (tx, { afterCommit }) => {
        afterCommit(() => log.push("hook"));
        return tx.transaction((inner) => add(inner, 2)).then(() => 7);
      };
      expect([await wrapped(wrapper, body), log]).toEqual([7, [7, [1, 2, 3], "hook"]]);
    });

    it("lends the body its async context", async () => {
      const span = new AsyncLocalStorage();
      const wrapper = around((tx, callback) => span.run("traced", callback, tx));
      expect(await wrapped(wrapper, () => span.getStore())).toBe("traced");
    });

    it("rolls back by a throw after the body", async () => {
      const wrapper = around((tx, callback) => callback(tx).then(fail));
      expect(await rejectionOf(wrapped(wrapper, (tx) => add(tx, 1)))).toBe(boom);
      expect(await t.stored()).toEqual([]);
    });

    it("gives a partial commit by a throw after the commit", async () => {
      const wrapper = (own, callback) => own(callback).then(fail);
      const error = await rejectionOf(wrapped(wrapper, (tx) => add(tx, 1)));
      expect([error.constructor, error.reason]).toEqual([TxPartialCommitError, boom]);
      expect(await t.stored()).toEqual([1]);
    });

    it("cannot commit a body that threw, and its own error is not lost", async () => {
      const printed = silenceConsole();
      const wrapper = around((tx, callback) => callback(tx).catch(ignore));
      const body = (tx) => add(tx, 1).then(fail);
      expect(await rejectionOf(wrapped(wrapper, body))).toBe(boom);
      const other = new Error("other");
      const replacing = (own, callback) => own(callback).catch(() => Promise.reject(other));
      expect(await rejectionOf(wrapped(replacing, body))).toBe(boom);
      expect([await t.stored(), printed.mock.calls.map((call) => call.at(-1))]).toEqual([
        [],
        [other],
      ]);
      printed.mockClear();
    });

    it("cannot hide that nothing was committed", async () => {
      const wrapper = (own, callback) => own(callback).catch(ignore);
      const body = (tx) => add(tx, 1).then(() => tx.raw("rollback"));
      await expect(wrapped(wrapper, body)).rejects.toThrow(TxAbortedError);
    });

    it("leaves the options and the signal at work", async () => {
      const body = (tx) => add(tx, 1);
      await expect(wrapped(awaiting, body, { readOnly: true })).rejects.toThrow(/read.?only/i);
      const controller = new AbortController();
      const stuck = (tx) => body(tx).then(() => controller.abort(boom) ?? never());
      expect(await rejectionOf(wrapped(awaiting, stuck, { signal: controller.signal }))).toBe(boom);
      expect(await t.stored()).toEqual([]);
    });

    t.onServers("is refused if it drops the options", async () => {
      const wrapper = async (own, callback) => await own(callback);
      await expect(wrapped(wrapper, fail, { readOnly: true })).rejects.toThrow(
        "dropped its options",
      );
    });

    t.onServers("leaves a lost COMMIT unknown", async () => {
      void t.proxy.on(/COMMIT/, "cut after");
      const body = (tx) => add(tx, 1);
      await expect(wrapped(awaiting, body)).rejects.toThrow(TxOutcomeUnknownError);
    });

    t.onServers("leaves retrying to withTx", async () => {
      const twice = (own, callback) => own(callback).catch(() => own(callback));
      const body = (tx, { attempt }) =>
        attempt === 1 ? deadlockOn((sql) => tx.raw(sql).then(), t.other) : add(tx, attempt);
      await wrapped(twice, body, { retry: { attempts: 2 } });
      expect(await t.stored()).toEqual([2]);
    });

    it("may open the transaction on another instance, whose listeners then hear", async () => {
      const replica = t.knex({ ...t.config }).withUserParams({ name: "replica" });
      t.closers.push(() => replica.destroy());
      const heard = vi.fn();
      replica.on("query", heard);
      const wrapper = (_own, callback) => replica.transaction(callback);
      const name = await wrapped(wrapper, (tx) => add(tx, 1).then(() => tx.userParams.name));
      expect([name, heard.mock.calls.length]).toEqual(["replica", 3]);
    });

    it("may itself call withTx", async () => {
      const wrapper = (_own, callback) => t.run(callback);
      await wrapped(wrapper, (tx) => add(tx, 1));
      expect(await rejectionOf(wrapped(wrapper, (tx) => add(tx, 2).then(fail)))).toBe(boom);
      expect(await t.stored()).toEqual([1]);
    });

    it("never gets the body run without a transaction", async () => {
      const onRoot = (_own, callback) => callback(t.db);
      await expect(wrapped(onRoot, fail)).rejects.toThrow("gave no transaction");
      await expect(wrapped(ignore, fail)).rejects.toThrow("without calling back");
    });
  });

  t.onServers("takes a level and readOnly together", async () => {
    const options = { isolationLevel: "serializable", readOnly: true };
    await expect(t.run((tx) => add(tx, 1), options)).rejects.toThrow(/read.only transaction/i);
  });
});
