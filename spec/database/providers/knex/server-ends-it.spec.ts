import { findError, trapTx, TxAbortedError, TxPartialCommitError, withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { deadlock, lockTimeout, serializationFailure } from "tackle/sql";
import { expect } from "vitest";
import { loseDeadlock } from "../../../support/deadlock.js";
import { add, eachDatabase } from "../../../support/each-database.js";
import { ignore, rejectionOf } from "../../../support/helpers.js";
import { block } from "../../../support/mysql-sql.js";
import { mysqlFamily } from "../../../support/servers.js";

const boom = new Error("boom");

eachDatabase((t) => {
  const itEnds = t.on(...mysqlFamily, "SQLite");

  /** Makes the server roll the transaction back. `alongside` runs when the fatal statement is sent. */
  const endIt = (tx, alongside = ignore) => {
    if (t.isMysqlFamily) return loseDeadlock(tx, t.other, alongside);
    const fatal = tx.raw("insert or rollback into items (id) values (5), (5)").then();
    alongside();
    return fatal;
  };

  itEnds("refuses later statements, which would autocommit", async () => {
    let fatal;
    const error = await rejectionOf(
      t.run(async (tx) => {
        await add(tx, 1);
        fatal = await rejectionOf(endIt(tx));
        await expect(add(tx, 2)).rejects.toThrow(TxAbortedError);
      }),
    );
    expect(error).toBeInstanceOf(TxAbortedError);
    expect(error.cause).toBe(fatal);
    expect(await t.stored()).toEqual([]);
  });

  itEnds("refuses a sibling statement that was already queued", async () => {
    let sibling;
    await rejectionOf(t.run((tx) => endIt(tx, () => (sibling = rejectionOf(add(tx, 2))))));
    expect(await sibling).toBeInstanceOf(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  const savepoints = {
    "useKnex(tx)": (tx, body) => withTx(useKnex(tx), body),
    "tx.transaction()": (tx, body) => tx.transaction(body),
  };
  const outers = {
    tackle: (body) => t.run(body),
    knex: (body) => t.db.transaction((tx) => withTx(useKnex(tx), ignore).then(() => body(tx))),
  };
  for (const [inner, savepoint] of Object.entries(savepoints)) {
    for (const [outer, open] of Object.entries(outers)) {
      itEnds(`stops a body of ${outer}'s after ${inner} has lost the transaction`, async () => {
        const running = open(async (tx) => {
          await add(tx, 1);
          const error = await rejectionOf(savepoint(tx, (handle) => endIt(handle)));
          expect(error.code).toMatch(/DEADLOCK|CONSTRAINT/);
          await add(tx, 2).catch(ignore);
        });
        await expect(running).rejects.toThrow(TxAbortedError);
        expect(await t.stored()).toEqual([]);
      });
    }
  }

  // On MySQL, SAVEPOINT clears the deadlock from SHOW ERRORS, so the loss passes for DDL's commit.
  t.on("MariaDB", "SQLite")(
    "refuses a savepoint in a knex transaction that is already lost",
    async () => {
      const running = t.db.transaction(async (tx) => {
        await endIt(tx).catch(ignore);
        await withTx(useKnex(tx), (savepoint) => add(savepoint, 1));
      });
      await expect(running).rejects.toThrow();
      expect(await t.stored()).toEqual([]);
    },
  );

  t.on("SQLite")("notices RAISE(ROLLBACK) in a trigger", async () => {
    await t.other.raw(`create trigger no_13 before insert on items when new.id = 13
      begin select raise(rollback, 'unlucky'); end`);
    const running = t.run((tx) => Promise.allSettled([add(tx, 1), add(tx, 13), add(tx, 2)]));
    await expect(running).rejects.toThrow(/already aborted.*unlucky/);
    expect(await t.stored()).toEqual([]);
  });

  t.onServers("retries a deadlock, also one that the body swallowed", async () => {
    const attempts = await t.run(
      async (tx, { attempt }) => {
        await add(tx, attempt);
        if (attempt === 1) await loseDeadlock(tx, t.other);
        if (attempt === 2) await loseDeadlock(tx, t.other).catch(ignore);
        return attempt;
      },
      { retry: { attempts: 5 } },
    );
    expect(attempts).toBe(3);
    expect(await t.stored()).toEqual([3]);
  });

  t.on("SQLite")("retries when the database is busy", async () => {
    await t.db.raw("pragma busy_timeout = 0");
    const writer = await t.other.transaction();
    await add(writer, 7);
    await t.run(
      (tx, { attempt, afterRollback }) => {
        afterRollback(() => writer.commit());
        return add(tx, attempt);
      },
      { retry: { attempts: 2 } },
    );
    expect(await t.stored()).toEqual([2, 7]);
  });

  t.onMysqlFamily(
    "commits after a swallowed lock time-out, which ends only its statement",
    async () => {
      const holder = await t.other.transaction();
      await add(holder, 2);
      await t.run(async (tx) => {
        await add(tx, 1);
        await tx.raw("set innodb_lock_wait_timeout = 0");
        expect(findError(await rejectionOf(add(tx, 2)), lockTimeout)).toBeDefined();
      });
      await holder.rollback();
      expect(await t.stored()).toEqual([1]);
    },
  );

  // MySQL has no innodb_snapshot_isolation.
  t.on("MariaDB")("notices that a changed snapshot has ended the transaction", async () => {
    await add(t.other, 1);
    await t.db.raw("set innodb_snapshot_isolation = on");
    const [error] = await trapTx(useKnex(t.db), async (tx) => {
      await tx("items");
      await add(tx, 2);
      await t.other("items").where({ id: 1 }).increment("n");
      await tx("items").where({ id: 1 }).increment("n").catch(ignore);
    });
    expect(error).toBeInstanceOf(TxAbortedError);
    expect(findError(error, serializationFailure)?.errno).toBe(1020);
    expect(await t.stored()).toEqual([1]);
  });

  const implicitCommits = {
    DDL: "create table if not exists extra (id integer)",
    "failing DDL": "create table items (id integer)",
    BEGIN: "begin",
    "a procedure's COMMIT": () => block(t, "commit; start transaction"),
    "ANALYZE TABLE": "analyze table items",
  };
  for (const [name, sql] of Object.entries(implicitCommits)) {
    const body = async (tx) => {
      await add(tx, 1);
      await tx.raw(typeof sql === "string" ? sql : await sql()).catch(ignore);
      await add(tx, 2);
    };

    t.onMysqlFamily(`announces a partial commit after ${name} and a throw`, async () => {
      const error = await rejectionOf(t.run((tx) => body(tx).then(() => Promise.reject(boom))));
      expect(error).toBeInstanceOf(TxPartialCommitError);
      expect(error.reason).toBe(boom);
      expect(await t.stored()).toEqual([1]);
    });

    t.onMysqlFamily(`commits everything after ${name} in a savepoint`, async () => {
      await t.run((tx) => withTx(useKnex(tx), body));
      expect(await t.stored()).toEqual([1, 2]);
    });
  }

  t.onMysqlFamily("does not retry a deadlock that follows DDL", async () => {
    const running = t.run(
      async (tx, { attempt }) => {
        await add(tx, attempt);
        await tx.raw(implicitCommits.DDL);
        await loseDeadlock(tx, t.other);
      },
      { retry: { attempts: 3 } },
    );
    const error = await rejectionOf(running);
    expect(findError(error, deadlock)).toBeUndefined();
    expect(findError(error.reason, deadlock)).toBeDefined();
    expect(await t.stored()).toEqual([1]);
  });

  t.onMysqlFamily("announces no partial commit when nothing was committed", async () => {
    const failingDdl = t.run((tx) => tx.raw(implicitCommits["failing DDL"]));
    await expect(failingDdl).rejects.toMatchObject({ errno: 1050 });
    const temporary = t.run(async (tx) => {
      await add(tx, 1);
      await tx.raw("create temporary table scratch (id integer)");
      throw boom;
    });
    expect(await rejectionOf(temporary)).toBe(boom);
    expect(await t.stored()).toEqual([]);
  });

  t.on("MariaDB")("announces DDL that failed half done", async () => {
    await t.other.raw("create table doomed (id integer)");
    const running = t.run((tx) => tx.raw("drop table doomed, missing"));
    await expect(running).rejects.toThrow(TxPartialCommitError);
    expect(await t.other.schema.hasTable("doomed")).toBe(false);
  });

  t.on("MySQL")("announces nothing for a DROP that fails, as it drops no table", async () => {
    await t.other.raw("create table spared (id integer)");
    await t.other.raw("create table spared_too (id integer) engine = MyISAM");
    const running = t.run((tx) => tx.raw("drop table spared, spared_too, missing"));
    await expect(running).rejects.toMatchObject({ errno: 1051 });
    expect([await t.other("spared"), await t.other("spared_too")]).toEqual([[], []]);
  });

  t.onMysqlFamily("notices a procedure's ROLLBACK", async () => {
    await t.other.raw("create procedure give_up() rollback");
    const running = t.run((tx) => add(tx, 1).then(() => tx.raw("call give_up()")));
    await expect(running).rejects.toThrow(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  t.onMysqlFamily("announces what a table without transactions keeps", async () => {
    await t.other.raw("create table kept (id integer) engine = MyISAM");
    const running = t.run((tx) =>
      tx("kept")
        .insert({ id: 1 })
        .then(() => Promise.reject(boom)),
    );
    await expect(running).rejects.toThrow(TxPartialCommitError);
  });

  for (const [title, end] of [
    ["a deadlock", (tx) => loseDeadlock(tx, t.other)],
    ["a ROLLBACK", (tx) => tx.raw("rollback")],
  ]) {
    t.onMysqlFamily(
      `fails knex's own transaction after ${title} that MyISAM has outlived`,
      async () => {
        await t.other.raw("create table if not exists outlives (id integer) engine = MyISAM");
        const running = t.db.transaction(async (tx) => {
          await add(tx, 1);
          await trapTx(useKnex(tx), (inner) =>
            inner("outlives")
              .insert({ id: 1 })
              .then(() => end(inner)),
          );
          await add(tx, 2).catch(ignore);
        });
        await expect(running).rejects.toThrow(TxPartialCommitError);
        expect(await t.stored()).toEqual([]);
      },
    );
  }

  t.onMysqlFamily("refuses LOCK TABLES", async () => {
    const running = t.run((tx) => add(tx, 1).then(() => tx.raw("lock tables items write")));
    await expect(running).rejects.toThrow("would commit");
    expect(await t.stored()).toEqual([]);
  });

  const scripts = [
    ["commit; select * from missing", TxPartialCommitError, [1]],
    ["rollback; begin", TxAbortedError, []],
    ["commit; begin; insert into items (id) values (2)", undefined, [1, 2]],
    ["select 1; insert into items (id) values (2)", undefined, [1, 2]],
  ];
  for (const [sql, expected, stored] of scripts) {
    t.onServers(`tells the truth about "${sql}"`, async () => {
      t.connect({ connection: t.isMysqlFamily ? { multipleStatements: true } : {} });
      const [error] = await trapTx(useKnex(t.db), (tx) => add(tx, 1).then(() => tx.raw(sql)));
      expect(error?.constructor).toBe(expected);
      expect(await t.stored()).toEqual(stored);
    });
  }
});
