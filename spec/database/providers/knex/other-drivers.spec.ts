import knex from "knex";
import {
  InvalidParameterError,
  trapTx,
  TxAbortedError,
  TxOutcomeUnknownError,
  withTx,
} from "tackle";
import { useKnex } from "tackle/knex";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { add, eachDatabase } from "../../../support/each-database.js";
import { ignore, rejectionOf } from "../../../support/helpers.js";
import { mysqlFamily } from "../../../support/servers.js";

const boom = new Error("boom");

describe("a real driver under a name that tackle does not know", () => {
  eachDatabase((t) => {
    beforeEach(() => {
      class Unknown extends t.db.client.constructor {}
      Unknown.prototype.driverName = `unknown-${t.db.client.driverName}`;
      t.connect({ client: Unknown });
    });

    it("commits, rolls back and has savepoints", async () => {
      await t.run(async (tx) => {
        await add(tx, 1);
        await trapTx(useKnex(tx), (inner) => add(inner, 2).then(() => add(inner, 1)));
        await add(tx, 3);
      });
      await rejectionOf(t.run((tx) => add(tx, 4).then(() => Promise.reject(undefined))));
      expect(await t.stored()).toEqual([1, 3]);
    });

    it.each([
      ["a swallowed error", (tx) => add(tx, 1).catch(ignore)],
      ["a raw ROLLBACK", (tx) => tx.raw("rollback")],
      ["tx.rollback()", (tx) => tx.rollback()],
    ])("does not report success after %s", async (_name, spoil) => {
      await expect(t.run((tx) => add(tx, 1).then(() => spoil(tx)))).rejects.toThrow(TxAbortedError);
      expect(await t.stored()).toEqual([]);
    });

    it("announces the body's own COMMIT", async () => {
      const body = (tx) =>
        add(tx, 1)
          .then(() => tx.raw("commit"))
          .then(() => Promise.reject(boom));
      await expect(t.run(body)).rejects.toMatchObject({ reason: boom });
    });

    it("announces DDL's commit where there is one", async () => {
      const error = await rejectionOf(
        t.run(async (tx) => {
          await add(tx, 1);
          await tx.raw("create table extra (id integer)");
          throw boom;
        }),
      );
      expect([error.reason ?? error, error.name, await t.stored()]).toEqual(
        t.isMysqlFamily ? [boom, "TxPartialCommitError", [1]] : [boom, "Error", []],
      );
    });

    it("streams", async () => {
      const body = (tx) => add(tx, 1).then(() => tx("items").stream().toArray());
      expect(await t.run(body)).toEqual([{ id: 1, n: 0 }]);
    });

    it.each([{ readOnly: true }, { isolationLevel: "serializable" }])("refuses %o", (options) =>
      expect(t.run(ignore, options)).rejects.toThrow(InvalidParameterError),
    );

    t.onServers("admits an unknown outcome when COMMIT is cut off", async () => {
      void t.proxy.on(/COMMIT/, "cut after");
      await expect(t.run((tx) => add(tx, 1))).rejects.toThrow(TxOutcomeUnknownError);
    });

    const servers = ["PostgreSQL", ...mysqlFamily];
    for (const [names, sql, isCut, name] of [
      [servers, "commit", true, "TxOutcomeUnknownError"],
      [servers, "commit nonsense", false, "TxOutcomeUnknownError"],
      [servers, "select 1", true, "TxAbortedError"],
      [mysqlFamily, "create table items (id integer)", false, "TxOutcomeUnknownError"],
      [mysqlFamily, "create temporary table t (id integer)", false, undefined],
      [["MariaDB"], "begin not atomic do 1; end", false, undefined],
      [["MariaDB"], "begin not atomic rollback; end", false, "TxOutcomeUnknownError"],
      [mysqlFamily, "call missing()", false, "TxAbortedError"],
      [mysqlFamily, "lock tables items write", false, undefined],
    ]) {
      t.on(...names)(`gives ${name ?? "success"} after ${sql}${isCut ? ", cut" : ""}`, async () => {
        const [error] = await trapTx(useKnex(t.db), async (tx) => {
          await add(tx, 1);
          if (isCut) void t.proxy.on(new RegExp(sql), "cut after");
          await tx.raw(sql).catch(ignore);
        });
        expect(error?.name).toBe(name);
      });
    }

    t.on("SQLite")(
      "counts DDL as a commit and refuses savepoints under Oracle's name",
      async () => {
        t.db.client.constructor.prototype.driverName = "oracledb";
        const error = await rejectionOf(
          t.run(async (tx) => {
            await tx.raw("select 1");
            await tx.raw("drop table if exists missing");
            await withTx(useKnex(tx), ignore);
          }),
        );
        expect([error.name, error.reason?.message]).toEqual([
          "TxPartialCommitError",
          expect.stringContaining("Oracle driver commits"),
        ]);
      },
    );

    t.on("PostgreSQL")("admits an unknown outcome if a raw COMMIT stays unanswered", async () => {
      const controller = new AbortController();
      void t.proxy.on(/commit/, "stall after").then(() => controller.abort(boom));
      const body = (tx) => add(tx, 1).then(() => tx.raw("commit"));
      const error = await rejectionOf(t.run(body, { signal: controller.signal }));
      expect(error).toBeInstanceOf(TxOutcomeUnknownError);
    });

    t.onServers("has knex cancel a long statement on an abort", async () => {
      const controller = new AbortController();
      t.proxy.watch((text) => /sleep/.test(text) && setTimeout(() => controller.abort(boom), 50));
      const cancel = vi.spyOn(t.db.client, "cancelQuery");
      const running = t.run((tx) => tx.raw(t.sleep(20)), { signal: controller.signal });
      expect([await rejectionOf(running), cancel.mock.calls.length]).toEqual([boom, 1]);
    });
  });
});

describe("useKnex", () => {
  it.each([undefined, {}, knex])("refuses what is no knex instance", (value) => {
    expect(() => useKnex(value)).toThrow("pass a knex instance or transaction");
  });

  it("names an internal that knex lacks, and does not run the body", async () => {
    const connection = { filename: ":memory:" };
    const db = knex({ client: "better-sqlite3", connection, useNullAsDefault: true });
    onTestFinished(() => db.destroy());
    const transaction = db.client.transaction.bind(db.client);
    db.client.transaction = (...args) =>
      Object.assign(transaction(...args), { _lastChild: undefined });
    const body = vi.fn();
    await expect(withTx(useKnex(db), body)).rejects.toThrow('no "_lastChild"');
    expect(body).not.toHaveBeenCalled();
    expect(db.client.pool.numUsed()).toBe(0);
  });
});
