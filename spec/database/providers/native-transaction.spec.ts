// spec/versions runs this again on other versions of the libraries.
import { setTimeout as sleep } from "node:timers/promises";
import { sql as drizzleSql } from "drizzle-orm";
import { int, mysqlTable } from "drizzle-orm/mysql-core";
import {
  CompiledQuery,
  type DatabaseConnection,
  MysqlDriver,
  PostgresDriver,
  sql,
  SqliteDriver,
} from "kysely";
import { TxOutcomeUnknownError, TxPartialCommitError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { expect, it, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore, rejectionOf, throwing } from "../../support/helpers.js";
import { named } from "../../support/libraries.js";
import { bareAndThrough, specifyOwnTransaction } from "./native-transaction.js";

const boom = new Error("boom");

eachProvider(named("Kysely", "Drizzle"), specifyOwnTransaction);

eachProvider(named("Kysely"), (t) => {
  const { prototype } = {
    SQLite: SqliteDriver,
    PostgreSQL: PostgresDriver,
    MariaDB: MysqlDriver,
    MySQL: MysqlDriver,
  }[t.name];
  /** Gives the driver's method other statements to send. */
  const send = (method, ...texts) =>
    vi.spyOn(prototype, method).mockImplementation(async (connection: DatabaseConnection) => {
      for (const text of texts) await connection.executeQuery(CompiledQuery.raw(text));
    });

  async function commitsAndRollsBack(run) {
    expect(await rejectionOf(run((tx) => t.add(tx, 1).then(throwing(boom))))).toBe(boom);
    await t.add(t.client.root, 2);
    expect(await t.stored()).toEqual([2]);
    await run((tx) => t.add(tx, 3));
    expect(await t.stored()).toEqual([2, 3]);
  }

  bareAndThrough(t, (run) => {
    it("logs the beginning and the end", async () => {
      const logged = [];
      t.connect({ log: ({ query }) => logged.push(query.sql) });
      await run((tx) => t.sql(tx, "select 1"));
      await rejectionOf(run(throwing(boom)));
      expect(logged).toEqual(["begin", "select 1", "commit", "begin", "rollback"]);
    });

    t.on("SQLite")("holds the write lock of a driver's BEGIN IMMEDIATE", async () => {
      send("beginTransaction", "begin immediate");
      await t.other.raw("pragma busy_timeout = 0");
      await run(() => expect(t.other("items").insert({ id: 1 })).rejects.toThrow("locked"));
    });

    t.on("PostgreSQL")("has a driver's SET LOCAL", async () => {
      send("beginTransaction", "begin", "set local app.tenant = 'a'");
      const found = await run((tx) => t.sql(tx, "select current_setting('app.tenant') as tenant"));
      expect(found).toEqual([{ tenant: "a" }]);
    });

    t.onServers("keeps what a driver does before BEGIN and after ROLLBACK", async () => {
      const begin = send("beginTransaction", "insert into items (id) values (1)", "begin");
      send("rollbackTransaction", "rollback", "insert into items (id) values (3)");
      await rejectionOf(run((tx) => t.add(tx, 2).then(throwing(boom))));
      expect(await t.stored()).toEqual([1, 3]);
      begin.mockRestore();
    });

    it.each([
      ["comments its commands", "/* app */ begin", "/* app */ commit", "/* app */ rollback"],
      ...(t.name === "PostgreSQL"
        ? [["begins in a script", "set jit = off; begin", "commit", "rollback"]]
        : []),
    ])("runs on a driver that %s", async (_name, begin, commit, rollback) => {
      send("beginTransaction", begin);
      send("commitTransaction", commit);
      send("rollbackTransaction", rollback);
      await commitsAndRollsBack(run);
    });

    it("runs on a driver that has a class of connection of its own", async () => {
      class Traced {
        #inner;
        constructor(inner) {
          this.#inner = inner;
        }
        unwrap() {
          return this.#inner;
        }
        executeQuery(query) {
          return this.#inner.executeQuery(query);
        }
      }
      const { acquireConnection } = prototype;
      vi.spyOn(prototype, "acquireConnection").mockImplementation(async function () {
        return new Traced(await acquireConnection.call(this));
      });
      for (const name of [
        "beginTransaction",
        "commitTransaction",
        "rollbackTransaction",
        "releaseConnection",
      ]) {
        const original = prototype[name];
        vi.spyOn(prototype, name).mockImplementation(function (traced, ...rest) {
          return original.call(this, traced.unwrap(), ...rest);
        });
      }
      await commitsAndRollsBack(run);
    });

    it("gives the body the very transaction that a wrapper has prepared", async () => {
      let prepared;
      t.client.wrap((original, body) => original((tx) => body((prepared = tx.withSchema("a")))));
      await run(async (tx) => {
        expect(tx).toBe(prepared);
        const missing = t.name === "MySQL" ? "Unknown database 'a'" : "a.items";
        await expect(tx.selectFrom("items").selectAll().execute()).rejects.toThrow(missing);
        throw boom;
      }).catch((error) => expect(error).toBe(boom));
    });

    t.onServers("leaves the running statement alone when a waiting one is aborted", async () => {
      await run(async (tx) => {
        const options = {
          signal: AbortSignal.timeout(50),
          inflightQueryAbortStrategy: "cancel query",
        };
        const running = t.sql(tx, t.sleep(0.3));
        const waiting = sleep(10)
          .then(() => sql`select 1`.execute(tx, options))
          .catch(ignore);
        // On MariaDB and MySQL, `sleep` gives 1 if it is interrupted.
        expect(Object.values((await running)[0])).toEqual([t.isMysqlFamily ? 0 : 1]);
        await waiting;
      });
    });
  });

  it("gives the connection back when a driver fails after its BEGIN, or sends none", async () => {
    const body = vi.fn();
    send("beginTransaction", "begin", "select * from missing");
    await expect(t.run(body)).rejects.toThrow("missing");
    const begin = send("beginTransaction");
    await expect(t.run(body)).rejects.toThrow("its driver must send BEGIN");
    expect([body.mock.calls.length, t.client.inUse()]).toEqual([0, 0]);
    begin.mockRestore();
  });

  it("does not call a transaction rolled back when the log throws at its COMMIT", async () => {
    t.connect({ log: ({ query }) => query.sql === "commit" && Promise.reject(boom) });
    await expect(t.run((tx) => t.add(tx, 1))).rejects.toThrow(TxOutcomeUnknownError);
    expect(await t.stored()).toEqual([1]);
    t.connect();
  });

  t.on("PostgreSQL")("hears through a log that COMMIT was refused", async () => {
    await t.other.raw("create table once (id int unique deferrable initially deferred)");
    t.connect({ log: ignore });
    const twice = (tx) => t.sql(tx, "insert into once values (1), (1)");
    expect(await rejectionOf(t.run(twice))).toMatchObject({ code: "23505" });
  });

  t.onMysqlFamily("hears through a log that ROLLBACK kept a write", async () => {
    await t.other.raw("create table kept (id int) engine = MyISAM");
    t.connect({ log: ignore });
    const body = (tx) => t.sql(tx, "insert into kept values (1)").then(throwing(boom));
    await expect(t.run(body)).rejects.toThrow(TxPartialCommitError);
  });

  it("gives savepoints on whatever is derived from a handle, and keeps the store's own db", async () => {
    const store = ambient(t.client.provider);
    const textOf = (db) => db.selectFrom("items").selectAll().compile().sql.replace(/["`]/g, "");
    const plugin = { transformQuery: ({ node }) => node, transformResult: ({ result }) => result };
    await withTx(store, async () => {
      const derived = store.db.withPlugin(plugin).withTables().withSchema("a");
      const undone = derived.transaction().execute(async (tx) => {
        expect([textOf(tx), textOf(store.db)]).toEqual([
          "select * from a.items",
          "select * from items",
        ]);
        await Promise.all([t.add(tx, 1), t.add(store.db, 2)]);
        throw boom;
      });
      expect(await rejectionOf(undone)).toBe(boom);
      await derived
        .withoutPlugins()
        .transaction()
        .execute((tx) => t.add(tx, 3));
    });
    expect(await t.stored()).toEqual([3]);
  });
});

eachProvider(named("Drizzle"), (t) => {
  bareAndThrough(t, (run) => {
    it("logs the beginning, the savepoints and the end", async () => {
      const logged = [];
      t.connect({ logger: { logQuery: (text) => logged.push(text) } });
      await run(async (tx) => {
        await tx.transaction((inner) => rejectionOf(inner.transaction(throwing(boom))));
      });
      expect(logged).toEqual([
        "begin",
        "savepoint sp1",
        "savepoint sp2",
        "rollback to savepoint sp2",
        "release savepoint sp1",
        "commit",
      ]);
    });

    it("rolls back though the session's prepareQuery is wrapped with bind", async () => {
      const bindTo = (session) => (session.prepareQuery = session.prepareQuery.bind(session));
      bindTo(t.connect({ max: 2 }).root.session);
      async function body(tx) {
        await t.add(tx, 1);
        bindTo(tx.session);
        await tx.transaction((inner) => t.add(inner, 2));
        throw boom;
      }
      expect([await rejectionOf(run(body)), await t.stored()]).toEqual([boom, []]);
    });

    t.on("PostgreSQL")("begins with the options that a wrapper adds", async () => {
      const { root } = t.client;
      const original = root.transaction.bind(root);
      root.transaction = (body, config) =>
        original(body, { isolationLevel: "serializable", ...config });
      const found = await run((tx) => t.sql(tx, "show transaction_isolation"));
      expect(found).toEqual([{ transaction_isolation: "serializable" }]);
    });

    t.onMysqlFamily("commits after an iterator that is left early", async () => {
      const items = mysqlTable("items", { id: int("id") });
      await t.other("items").insert([{ id: 1 }, { id: 2 }]);
      await run(async (tx) => {
        for await (const row of tx.select().from(items).iterator()) if (row) break;
        await tx.execute(drizzleSql`insert into items (id) values (3)`);
      });
      expect(await t.stored()).toEqual([1, 2, 3]);
    });
  });
});
