// knex's own features, and the libraries beside it, behave as they do without tackle.
import { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { Model, UniqueViolationError } from "objection";
import { findError, trapTx, TxOutcomeUnknownError, withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { uniqueViolation } from "tackle/sql";
import { describe, expect, it, vi } from "vitest";
import { deadlockOn } from "../../../support/deadlock.js";
import { add, eachDatabase } from "../../../support/each-database.js";
import { ignore, rejectionOf } from "../../../support/helpers.js";
import { block } from "../../../support/mysql-sql.js";

const boom = new Error("boom");

class Item extends Model {
  static tableName = "items";
}

eachDatabase((t) => {
  function renameDriver(driverName) {
    class Renamed extends t.db.client.constructor {}
    Renamed.prototype.driverName = driverName;
    t.connect({ client: Renamed });
  }

  describe("the handle", () => {
    it("has every property that knex's own has", async () => {
      const own = await t.db.transaction(async (tx) => Object.getOwnPropertyNames(tx));
      expect(await t.run((tx) => own.filter((key) => !(key in tx)))).toEqual([]);
    });

    it("has its own listeners, which hear its savepoints too", async () => {
      const [first, second, byRoot] = [[], [], []];
      t.db.on("query-response", (_response, { __knexTxId }) => byRoot.push(__knexTxId));
      const listening = (heard) => async (tx) => {
        tx.on("query", ({ sql }) => heard.push(sql.split(/\W/)[0]));
        await withTx(useKnex(tx), (inner) => inner("items"));
      };
      await t.run(listening(first));
      await t.run(listening(second));
      expect([first, second]).toEqual(Array(2).fill(["SAVEPOINT", "select", "RELEASE", "COMMIT"]));
      expect(new Set(byRoot).size).toBe(2);
    });

    it("has the methods of QueryBuilder.extend, also those added after the first transaction", async () => {
      await t.run(ignore);
      const name = `ids${t.name}`;
      t.knex.QueryBuilder.extend(name, function (table) {
        return this.from(table).pluck("id");
      });
      expect(await t.run((tx) => add(tx, 1).then(() => tx[name]("items")))).toEqual([1]);
      expect(await t.run((tx) => [name in tx, tx.nothing, tx.toSQL])).toEqual([
        true,
        undefined,
        undefined,
      ]);
    });

    it("knows its parent, and settles executionPromise at its own commit", async () => {
      await t.run(async (tx) => {
        expect(await withTx(useKnex(tx), (inner) => inner.parentTransaction === tx)).toBe(true);
        await tx.savepoint((inner) => add(inner, 1));
        await tx.commit("early");
        expect([await tx.executionPromise, tx.isCompleted()]).toEqual(["early", true]);
      });
      expect(await t.stored()).toEqual([1]);
    });
  });

  it("lets statements wait for the savepoint of a batchInsert", async () => {
    const rows = Array.from({ length: 20 }, (_, id) => ({ id }));
    async function others(tx) {
      for (let id = 20; id < 40; id++) await add(tx, id).then(() => sleep(1));
    }
    await t.run((tx) => Promise.all([tx.batchInsert("items", rows, 1), others(tx)]));
    expect(await t.stored()).toHaveLength(40);
  });

  it("keeps the statements that waited for a batchInsert that fails", async () => {
    const rows = [...Array.from({ length: 30 }, (_, id) => ({ id })), { id: 0 }];
    await t.run(async (tx) => {
      const started = new Promise((resolve) =>
        tx.on("query", ({ sql }) => /^insert/.test(sql) && resolve()),
      );
      await Promise.all([
        rejectionOf(tx.batchInsert("items", rows, 1)),
        started.then(() => add(tx, 99)),
      ]);
    });
    expect(await t.stored()).toEqual([99]);
  });

  t.on("SQLite")("lets statements wait for the savepoints of an alter", async () => {
    await t.other.raw("create table wide (a integer, b integer)");
    await t.run(async (tx) => {
      const altering = tx.schema.alterTable("wide", (table) => table.string("a").alter()).then();
      for (let id = 0; id < 30; id++) await add(tx, id);
      await altering;
    });
    expect(await t.stored()).toHaveLength(30);
  });

  it("runs queued savepoints for as long as the queue moves", async () => {
    t.connect({ acquireConnectionTimeout: 300 });
    const slow = (id) => (inner) => sleep(70).then(() => add(inner, id));
    await t.run((tx) =>
      Promise.all(
        Array.from({ length: 10 }, (_, id) =>
          id % 2 ? tx.transaction(slow(id)) : withTx(useKnex(tx), slow(id)),
        ),
      ),
    );
    expect(await t.stored()).toHaveLength(10);
  });

  it("waits for a savepoint that knex opened before tackle came", async () => {
    const failing = (inner) =>
      add(inner, 1)
        .then(() => sleep(20))
        .then(() => Promise.reject(boom));
    await t.db.transaction((tx) =>
      Promise.all([
        tx.transaction(failing).catch(ignore),
        withTx(useKnex(tx), (inner) => add(inner, 2)),
      ]),
    );
    expect(await t.stored()).toEqual([2]);
  });

  t.onServers("does not send a statement whose time has passed in the queue", async () => {
    await t.run(async (tx) => {
      const slow = tx.raw(t.sleep(0.2)).then();
      await expect(add(tx, 1).timeout(30, { cancel: true })).rejects.toThrow("timeout of 30ms");
      await slow;
      await add(tx, 2).timeout(5000, { cancel: true });
    });
    expect(await t.stored()).toEqual([2]);
  });

  t.onMysqlFamily("reads a waiting statement's values when the driver would", async () => {
    async function body(tx) {
      const day = new Date(2030, 0, 1);
      const slow = tx.raw(t.sleep(0.1)).then();
      const waiting = tx.raw("select day(?) as n", [day]).then();
      await sleep(5);
      day.setDate(2);
      return (await slow.then(() => waiting))[0][0].n;
    }
    expect([await t.db.transaction(body), await t.run(body)]).toEqual([1, 1]);
  });

  it("goes on after a stream's consumer fails with EPIPE", async () => {
    const broken = Object.assign(new Error("write EPIPE"), { code: "EPIPE", syscall: "write" });
    for (const id of [1, 2]) {
      await t.run(async (tx) => {
        await add(tx, id);
        const consumer = new Writable({
          objectMode: true,
          write: (_row, _encoding, done) => done(broken),
        });
        expect(await rejectionOf(pipeline(tx("items").stream(), consumer))).toBe(broken);
      });
      renameDriver("unknown");
    }
    expect(await t.stored()).toEqual([1, 2]);
  });

  describe("Objection", () => {
    it("works on the handle, and its errors are known", async () => {
      const [error] = await trapTx(useKnex(t.db), async (tx) => {
        await Item.query(tx).insert({ id: 1 });
        await Item.transaction(tx, (inner) => Item.query(inner).insert({ id: 1 }));
      });
      expect([
        error instanceof UniqueViolationError,
        findError(error, uniqueViolation),
        await t.stored(),
      ]).toEqual([t.name !== "SQLite", error, []]);
    });

    t.onServers("has its deadlocks retried", async () => {
      const insert = (tx) => (sql) =>
        Item.query(tx)
          .insert({ id: Number(/\d+/.exec(sql)) })
          .execute();
      const body = (tx, { attempt }) =>
        attempt === 1 ? deadlockOn(insert(tx), t.other) : add(tx, attempt);
      await t.run(body, { retry: { attempts: 2 } });
      expect(await t.stored()).toEqual([2]);
    });
  });

  describe.skipIf(!t.isMysqlFamily)("in a migration, after DDL", () => {
    let count = 0;
    function migrate(...migrations) {
      const tableName = `migrations_${++count}`;
      const migrationSource = {
        getMigrations: async () => Object.keys(migrations),
        getMigrationName: (name) => name,
        getMigration: async (name) => ({ up: migrations[name], down: ignore }),
      };
      const state = async () => [
        await t.other(tableName).pluck("name"),
        await t.other(`${tableName}_lock`).pluck("is_locked"),
        await t.stored(),
      ];
      return t.db.migrate
        .latest({ migrationSource, tableName })
        .catch((error) => error)
        .then(async (result) => [result, ...(await state())]);
    }
    const ddl = (knex) => knex.raw("create table if not exists made (id integer)");
    const fails = () => Promise.reject(boom);

    it("withTx gives a real transaction, with its hooks", async () => {
      const hook = vi.fn();
      const result = await migrate(async (knex) => {
        await ddl(knex);
        expect(await rejectionOf(withTx(useKnex(knex), (tx) => add(tx, 1).then(fails)))).toBe(boom);
        await withTx(useKnex(knex), (tx, { afterCommit }) => afterCommit(hook) ?? add(tx, 2));
        expect([hook.mock.calls.length, await t.stored()]).toEqual([1, [2]]);
      });
      expect(result).toEqual([[1, ["0"]], ["0"], [0], [2]]);
    });

    it.each([
      [
        "after withTx",
        (knex) => withTx(useKnex(knex), (tx) => add(tx, 1)).then(() => ddl(knex)),
        fails,
      ],
      [
        "before withTx",
        (knex) => ddl(knex).then(() => withTx(useKnex(knex), (tx) => add(tx, 1))),
        fails,
      ],
      [
        "inside withTx",
        (knex) => withTx(useKnex(knex), (tx) => ddl(tx).then(() => add(tx, 1))),
        fails,
      ],
      [
        "that fails half done",
        (knex) => withTx(useKnex(knex), (tx) => add(tx, 1)),
        (knex) => knex.raw("drop table missing, absent").catch(fails),
      ],
    ])(
      "a later failure keeps the record and frees the lock, with DDL %s",
      async (_name, first, second) => {
        expect(await migrate(first, second)).toEqual([boom, ["0"], [0], [1]]);
      },
    );

    it("a deadlock in withTx leaves the migration able to go on", async () => {
      const result = await migrate(async (knex) => {
        await ddl(knex);
        await rejectionOf(
          withTx(useKnex(knex), (tx) => deadlockOn((sql) => tx.raw(sql).then(), t.other)),
        );
        await withTx(useKnex(knex), (tx) => add(tx, 1));
      });
      expect(result.slice(1)).toEqual([["0"], [0], [1]]);
    });
  });

  describe("other drivers", () => {
    t.on("PostgreSQL")("admit an unknown outcome when COMMIT is answered with 40003", async () => {
      await t.other.raw(`create table ambiguous (id integer);
        create function shrug() returns trigger language plpgsql as $$ begin raise 'result is ambiguous' using errcode = '40003'; end $$;
        create constraint trigger shrug after insert on ambiguous initially deferred for each row execute function shrug()`);
      t.connect({ client: "cockroachdb", version: "23" });
      await expect(t.run((tx) => tx.raw("insert into ambiguous values (1)"))).rejects.toThrow(
        TxOutcomeUnknownError,
      );
    });

    t.onMysqlFamily("never commit on a guess, and admit what they cannot see", async () => {
      renameDriver("other-mysql");
      const after = (sql) =>
        rejectionOf(
          t.run((tx) =>
            add(tx, 1)
              .then(() => tx.raw(sql))
              .then(() => Promise.reject(boom)),
          ),
        );
      for (const sql of ["create temporary table scratch (id integer)", await block(t, "do 1")])
        expect(await after(sql)).toBe(boom);
      expect((await after("lock tables items write")).message).toContain("would commit");
      expect(await t.stored()).toEqual([]);
      expect(await after("analyze table items")).toBeInstanceOf(TxOutcomeUnknownError);
    });

    t.on("SQLite")("refuse savepoints on Oracle, whose driver would commit", async () => {
      renameDriver("oracledb");
      await t.run(async (tx) => {
        await expect(withTx(useKnex(tx), ignore)).rejects.toThrow("Oracle");
        expect(() => tx.transaction(ignore)).toThrow("Oracle");
      });
    });
  });
});
