import { findError, tackle, trapTx, TxAbortedError, TxPartialCommitError } from "tackle";
import { useKnex } from "tackle/knex";
import { foreignKeyViolation, lockTimeout, uniqueViolation } from "tackle/sql";
import { expect, it } from "vitest";
import { add, eachDatabase } from "../../../support/each-database.js";
import { ignore, rejectionOf } from "../../../support/helpers.js";

const boom = new Error("boom");

eachDatabase((t) => {
  it("commits when the body returns, and gives it a real knex transaction", async () => {
    const result = await trapTx(useKnex(t.db), async (tx) => {
      await add(tx, 1);
      await t.db("items").insert({ id: 2 }).transacting(tx);
      return [tx.isTransaction, tx.isCompleted()];
    });
    expect(result).toEqual([undefined, [true, false]]);
    expect(await t.stored()).toEqual([1, 2]);
  });

  it("runs a returned query once", async () => {
    await add(t.other, 1);
    await t.run((tx) => tx("items").increment("n"));
    expect(await t.other("items").pluck("n")).toEqual([1]);
  });

  it.each([boom, undefined, null, "text"])("rolls back when the body throws %s", async (value) => {
    const running = t.run(async (tx) => {
      await add(tx, 1);
      throw value;
    });
    expect(await rejectionOf(running)).toBe(value);
    expect(await t.stored()).toEqual([]);
  });

  it("runs the handlers around it after the rollback", async () => {
    const rows = await tackle(boom)
      .with(() => t.db("items").pluck("id"))
      .run(() => t.run((tx) => add(tx, 1).then(() => Promise.reject(boom))));
    expect(rows).toEqual([]);
  });

  it.each([
    ["tx.rollback()", (tx) => tx.rollback()],
    ["an unawaited tx.rollback()", (tx) => void tx.rollback()],
    ["a raw ROLLBACK", (tx) => tx.raw("/* why */ ROLLBACK")],
  ])("fails when the body returns after %s", async (_name, rollback) => {
    const running = t.run(async (tx) => {
      await add(tx, 1);
      await rollback(tx);
      await expect(add(tx, 2)).rejects.toThrow(TxAbortedError);
    });
    await expect(running).rejects.toThrow(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  it("keeps the error that the body gave to tx.rollback()", async () => {
    const error = await rejectionOf(t.run((tx) => tx.rollback(boom)));
    expect(error.cause).toBe(boom);
  });

  t.onServers("fails when the body returns after ROLLBACK AND CHAIN", async () => {
    const running = t.run((tx) => add(tx, 1).then(() => tx.raw("rollback and chain")));
    await expect(running).rejects.toThrow(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  const ownCommits = [
    ["tx.commit()", (tx) => tx.commit()],
    ["a raw COMMIT", (tx) => tx.raw("-- why\ncommit;")],
  ];

  it.each(ownCommits)("announces a partial commit after %s and a throw", async (_name, commit) => {
    const error = await rejectionOf(
      t.run(async (tx) => {
        await add(tx, 1);
        await commit(tx);
        await expect(add(tx, 2)).rejects.toThrow("already complete");
        throw boom;
      }),
    );
    expect(error).toBeInstanceOf(TxPartialCommitError);
    expect(error.reason).toBe(boom);
    expect(await t.stored()).toEqual([1]);
  });

  it.each(ownCommits)("succeeds when the body returns after %s", async (_name, commit) => {
    await t.run((tx) => add(tx, 1).then(() => commit(tx)));
    expect(await t.stored()).toEqual([1]);
  });

  it.each(ownCommits)("announces no partial commit if %s had no work", async (_name, commit) => {
    const running = t.run((tx) => commit(tx).then(() => Promise.reject(boom)));
    expect(await rejectionOf(running)).toBe(boom);
  });

  t.on("PostgreSQL", "SQLite")("gives the driver's error for a refused commit", async () => {
    await t.other.raw(
      "create table children (parent integer references items (id) deferrable initially deferred)",
    );
    const hooks = [];
    const error = await rejectionOf(
      t.run(async (tx, { afterCommit, afterRollback }) => {
        afterCommit(() => hooks.push("commit"));
        afterRollback(() => hooks.push("rollback"));
        await add(tx, 1);
        await tx("children").insert({ parent: 7 });
      }),
    );
    expect(findError(error, foreignKeyViolation)).toBe(error);
    expect(hooks).toEqual(["rollback"]);
    expect(await t.stored()).toEqual([]);
  });

  t.on("SQLite")("gives the driver's error when a reader keeps the commit out", async () => {
    await t.db.raw("pragma busy_timeout = 0");
    const reader = await t.other.transaction();
    await reader("items");
    const error = await rejectionOf(t.run((tx) => add(tx, 1)));
    await reader.commit();
    expect(findError(error, lockTimeout)).toBe(error);
    expect(await t.stored()).toEqual([]);
  });

  t.on("PostgreSQL")(
    "gives the driver's error for a commit that cannot be serialized",
    async () => {
      const options = { isolationLevel: "serializable" };
      const running = t.run(async (tx) => {
        await tx("items");
        await add(tx, 1);
        await t.other.transaction((rival) => rival("items").then(() => add(rival, 2)), options);
      }, options);
      await expect(running).rejects.toMatchObject({
        code: "40001",
        message: expect.stringContaining("COMMIT"),
      });
      expect(await t.stored()).toEqual([2]);
    },
  );

  it.each([
    ["swallows", (tx) => add(tx, 1).catch(ignore)],
    ["never awaits", (tx) => void add(tx, 1).catch(ignore)],
    ["leaves to a helper", (tx) => void (async () => await add(tx, 1))().catch(ignore)],
  ])("tells the truth when the body %s a duplicate key", async (_name, duplicate) => {
    const [error] = await trapTx(useKnex(t.db), async (tx) => {
      await add(tx, 1);
      return duplicate(tx);
    });
    if (t.name === "PostgreSQL") {
      expect(error).toBeInstanceOf(TxAbortedError);
      expect(findError(error, uniqueViolation)).toBe(error.cause);
      expect(await t.stored()).toEqual([]);
    } else {
      expect(error).toBeUndefined();
      expect(await t.stored()).toEqual([1]);
    }
  });

  t.on("PostgreSQL")("notices a failure that bypassed the handle", async () => {
    const running = t.run(async (tx) => {
      await add(tx, 1);
      const connection = await tx.client.acquireConnection();
      await connection.query("select 1 / 0").catch(ignore);
    });
    await expect(running).rejects.toThrow(TxAbortedError);
  });

  it("commits after an error that never reached the database", async () => {
    await t.run(async (tx) => {
      await add(tx, 1);
      await expect(tx.raw("")).rejects.toThrow("empty");
    });
    expect(await t.stored()).toEqual([1]);
  });

  it("commits after the body's own rollback to a savepoint", async () => {
    await t.run(async (tx) => {
      await add(tx, 1);
      await tx.raw("savepoint mine");
      await add(tx, 1).catch(() => tx.raw("rollback to savepoint mine"));
      await add(tx, 2);
    });
    expect(await t.stored()).toEqual([1, 2]);
  });

  it("refuses a statement after the end", async () => {
    const committed = await t.run((tx) => tx);
    const rolledBack = await rejectionOf(t.run((tx) => Promise.reject(tx)));
    await expect(add(committed, 1)).rejects.toThrow("already complete");
    await expect(add(rolledBack, 2)).rejects.toThrow(TxAbortedError);
    expect([committed.isCompleted(), rolledBack.isCompleted()]).toEqual([true, true]);
    expect(await t.stored()).toEqual([]);
  });

  it("settles executionPromise with the body's value or error", async () => {
    const handles = [];
    await t.run((tx) => handles.push(tx) && "value");
    await rejectionOf(t.run((tx) => handles.push(tx) && Promise.reject(boom)));
    await expect(handles[0].executionPromise).resolves.toBe("value");
    await expect(handles[1].executionPromise).rejects.toBe(boom);
  });

  it("runs hooks after the connection is released", async () => {
    const used = [];
    const hook = () => used.push(t.db.client.pool.numUsed());
    await t.run((_tx, { afterCommit }) => afterCommit(hook));
    await rejectionOf(t.run((_tx, { afterRollback }) => Promise.reject(afterRollback(hook))));
    expect(used).toEqual([0, 0]);
  });

  it("sends no more statements than knex does, through knex's events", async () => {
    const sent = [];
    t.db.on("query", ({ sql }) => sent.push(sql));
    await t.db.transaction((tx) => tx("items"));
    const byKnex = sent.splice(0);
    await t.run((tx) => tx("items"));
    expect(sent).toEqual(byKnex);
  });

  it("keeps knex's userParams and response processing", async () => {
    const db = t.connect({ postProcessResponse: () => "processed" }).withUserParams({ tenant: 7 });
    const result = await trapTx(useKnex(db), async (tx) => [tx.userParams, await tx("items")]);
    expect(result[1]).toEqual([{ tenant: 7 }, "processed"]);
  });

  it("runs knex's migrations", async () => {
    const up = (knex) => knex.schema.createTable("migrated", (table) => table.integer("id"));
    const migrationSource = {
      getMigrations: async () => ["first"],
      getMigrationName: (name) => name,
      getMigration: async () => ({ up, down: ignore }),
    };
    expect(await t.run((tx) => tx.migrate.latest({ migrationSource }))).toEqual([1, ["first"]]);
    expect(await t.other("migrated")).toEqual([]);
  });

  it("alters tables, which on SQLite takes knex several savepoints", async () => {
    await t.run(async (tx) => {
      await tx.schema.createTable("altered", (table) => {
        table.integer("a").index();
        table.integer("b");
      });
      await tx.schema.alterTable("altered", (table) => table.dropColumn("b"));
      await tx.schema.alterTable("altered", (table) => table.string("a").alter());
      await tx.batchInsert("altered", [{ a: "x" }]);
    });
    expect(await t.other("altered")).toEqual([{ a: "x" }]);
  });
});
