import { once } from "node:events";
import { promisify } from "node:util";
import mysql from "mysql2";
import mysqlOldest from "mysql2-oldest";
import { TxAbortedError } from "tackle";
import { useMysql2 } from "tackle/mysql2";
import { beforeAll, expect, it, vi } from "vitest";
import { deadlockOn } from "../../support/deadlock.js";
import { eachProvider } from "../../support/each-provider.js";
import { ignore, rejectionOf } from "../../support/helpers.js";
import { createSequence } from "../../support/mysql-sql.js";
import { beside, drivers, nextCrash } from "./statement-libraries.js";

const many = "select seq from seq_1_to_500000";

it.each([undefined, {}, mysql.createPool({})])(
  "useMysql2 refuses what is no promise pool",
  (value) => {
    expect(() => useMysql2(value)).toThrow("pass a pool of mysql2/promise");
  },
);

eachProvider(drivers.mysql2, (t) => {
  beforeAll(() => Promise.all([1000, 500_000].map((last) => createSequence(t, last))));

  it("has query, execute and prepared statements", async () => {
    const sql = "insert into items (id) values (?)";
    await t.run(async (tx) => {
      const statement = await tx.prepare(sql);
      await Promise.all([tx.query(sql, [1]), tx.execute({ sql }, [2]), statement.execute([3])]);
      await new Promise((resolve) => tx.connection.query(sql, [4], resolve));
      await statement.close();
      expect([tx.escape("'"), tx.escapeId("a"), tx.format("?", [1])]).toEqual([
        "'\\''",
        "`a`",
        "1",
      ]);
    });
    expect(await t.stored()).toEqual([1, 2, 3, 4]);
  });

  it("has the callback API's execute, promise and ready-made commands", async () => {
    const { createQuery } = t.library === "mysql2" ? mysql : mysqlOldest;
    const { bare, followed } = await beside(t, async ({ connection }) => {
      const rowsOf = (start) => new Promise((done) => start((error, rows) => done(error ?? rows)));
      const values = { n: "a" };
      const named = { sql: "select :n as n", namedPlaceholders: true };
      const results = [
        rowsOf((done) => connection.execute("select 'a' as n", done)),
        rowsOf((done) => connection.execute(named, values, done)),
        connection.execute("select ? as n", ["a"]).stream().toArray(),
        connection
          .promise()
          .query("select 'a' as n")
          .then(([rows]) => rows),
        rowsOf((done) => connection.query(createQuery("select ? as n", ["a"], done, {}))),
      ];
      values.n = "b";
      return Promise.all(results);
    });
    expect([bare, followed]).toEqual(Array(2).fill(Array(5).fill([{ n: "a" }])));
  });

  it("holds the rows of an execute back for a slow reader", async () => {
    await t.run(async (tx) => {
      const stream = tx.connection.execute("select seq from seq_1_to_1000").stream();
      await once(stream, "readable");
      expect(stream.readableLength).toBeLessThanOrEqual(stream.readableHighWaterMark);
      expect(await stream.toArray()).toHaveLength(1000);
    });
  });

  it("sends nothing of its own after a query with a callback", async () => {
    const rows = await t.run(async (tx) => {
      await new Promise((done) => tx.connection.query("insert into items (id) values (1)", done));
      return t.sql(tx, "select row_count() as n");
    });
    expect(rows).toEqual([{ n: 1 }]);
  });

  it.each([
    ["execute", (tx, sql) => tx.execute(sql)],
    [
      "a prepared statement",
      (tx, sql) => tx.prepare(sql).then((statement) => statement.execute([])),
    ],
    ["a stream", (tx, sql) => tx.connection.query(sql).stream().toArray()],
    ["an execute's stream", (tx, sql) => tx.connection.execute(sql).stream().toArray()],
    ["a callback", (tx, sql) => promisify((done) => tx.connection.query(sql, done))()],
  ])("notices a swallowed deadlock in %s", async (_name, send) => {
    await expect(
      t.run((tx) => deadlockOn((sql) => send(tx, sql), t.other).catch(ignore)),
    ).rejects.toThrow(TxAbortedError);
  });

  it("goes on after a reader stops early, and commits past a stream that nobody reads", async () => {
    await t.run(async (tx) => {
      for await (const row of tx.connection.query(many).stream()) if (row) break;
      await t.add(tx, 1);
      tx.connection.query(many).stream();
    });
    expect(await t.stored()).toEqual([1]);
  });

  it("fails a stream that is cut off, or starts after the end", async () => {
    let ended;
    const running = t.run(async (tx) => {
      void t.proxy.on(/select/, "cut after");
      await expect((ended = tx).connection.query(many).stream().toArray()).rejects.toThrow(
        "Connection lost",
      );
    });
    await expect(running).rejects.toThrow(TxAbortedError);
    await expect(ended.connection.query(many).stream().toArray()).rejects.toThrow(TxAbortedError);
  });

  it("reads the values of a query when it is asked, whatever they are", async () => {
    class Row {
      id = 0;
      #tag = "";
      rename = (tag) => (this.#tag = tag);
      toString() {
        return `row ${this.#tag}`;
      }
    }
    const { bare, followed } = await beside(t, async (tx) => {
      const [day, bytes, list, row] = [new Date(2024, 0, 1), Buffer.alloc(1), [], new Row()];
      const options = { sql: "select :day as day", namedPlaceholders: true, values: { day } };
      Object.defineProperty(row, "rename", { enumerable: false });
      const results = [1, 2, 3].flatMap((n) => {
        day.setDate(n);
        row.id = list[0] = bytes[0] = n;
        row.rename(n);
        const values = [day, bytes, list, [row]];
        return [
          tx.query("select ? a, ? b, ? c, ? d", values),
          tx.query("insert into items set ?", [row]).then(() => [[]]),
          tx.query(options),
          new Promise((done) => tx.connection.query("select ? a", [day], (_, ...all) => done(all))),
        ];
      });
      const rows = (await Promise.all(results)).map(([each]) => each);
      const [inserted] = await tx.query("select id from items order by id");
      await tx.query("delete from items");
      return [rows, inserted];
    });
    expect(followed).toEqual(bare);
    expect(followed[1]).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }]);
  });

  it("reads the options and the named values of an execute when it is asked", async () => {
    const { bare, followed } = await beside(t, async (tx) => {
      const [options, values] = [{ namedPlaceholders: true }, {}];
      const results = ["a", "b", "c"].map((name) => {
        options.sql = `select :name as ${name}`;
        values.name = name;
        return tx.execute(options, values);
      });
      return (await Promise.all(results)).map(([[row]]) => row);
    });
    expect([bare, followed]).toEqual(Array(2).fill([{ a: "a" }, { b: "b" }, { c: "c" }]));
  });

  it("closes a prepared statement after the executes that wait", async () => {
    const { bare, followed } = await beside(t, async (tx) => {
      const closes = async () => (await t.sql(tx, "show status like 'Com_stmt_close'"))[0].Value;
      const before = await closes();
      // Early versions would give the closed statement again for the same text.
      const statement = await tx.prepare(`select ? as n, ${before}`);
      const results = ["a", "b", "c"].map((n) => statement.execute([n]));
      await statement.close();
      const rows = (await Promise.all(results)).map(([[{ n }]]) => n);
      return [rows, (await closes()) - before];
    });
    expect([bare, followed]).toEqual(Array(2).fill([["a", "b", "c"], 1]));
  });

  it.each(["query", "execute"])(
    "does not commit after a failed %s that nobody listens to",
    async (method) => {
      // Tracers listen to each command, which tells its caller nothing.
      const lent = await t.client.pool.getConnection();
      const original = lent.connection[method].bind(lent.connection);
      const traced = [];
      lent.connection[method] = (...args) =>
        original(...args).once("error", (it) => traced.push(it));
      lent.release();
      const error = await rejectionOf(
        t.run(async (tx) => {
          await t.add(tx, 1);
          tx.connection[method]("insert into items (id) values (1)");
        }),
      );
      expect(error).toBeInstanceOf(TxAbortedError);
      expect([error.cause.code, traced, await t.stored()]).toEqual([
        "ER_DUP_ENTRY",
        [error.cause],
        [],
      ]);
    },
  );

  it("does not commit after a refusal that nobody listens to", async () => {
    const running = t.run((tx) =>
      t.savepoint(tx, (inner) => {
        tx.connection.query("insert into items (id) values (1)");
        return t.add(inner, 2);
      }),
    );
    expect((await rejectionOf(running)).cause.message).toMatch("A savepoint is open");
  });

  it("reports a statement that comes after the end and has no listener", async () => {
    const ended = await t.run((tx) => tx);
    const error = await nextCrash("unhandledRejection", () => ended.connection.query("do 1"));
    expect(error.message).toMatch("already complete");
  });

  it("commits after a failure that a listener has heard", async () => {
    await t.run(async (tx) => {
      await t.add(tx, 1);
      await once(tx.connection.query("insert into items (id) values (1)"), "error");
    });
    expect(await t.stored()).toEqual([1]);
  });

  it("goes through a wrapped getConnection, and what that hangs on the connection", async () => {
    const { pool } = t.client;
    const heard = [];
    const getConnection = pool.getConnection.bind(pool);
    vi.spyOn(pool, "getConnection").mockImplementationOnce(async () => {
      const connection = await getConnection();
      await connection.query("set @tenant = 7");
      for (const name of ["query", "execute", "prepare", "release"]) {
        const method = connection[name].bind(connection);
        connection[name] = (...args) => heard.push([name, ...args]) && method(...args);
      }
      return connection;
    });
    const [rows] = await t.run((tx) =>
      Promise.all([t.sql(tx, "select @tenant as n"), tx.execute("do ?", [1]), tx.prepare("do 2")]),
    );
    expect(rows).toEqual([{ n: 7 }]);
    expect(heard).toEqual([
      ["query", "select @tenant as n"],
      ["execute", "do ?", [1]],
      ["prepare", "do 2"],
      ["release"],
    ]);
  });

  it("has the connection's settings and ping, and refuses a callback as it does", async () => {
    const { bare, followed } = await beside(t, async (tx) => [
      tx.threadId,
      tx.config.database,
      await tx.ping(),
      (await rejectionOf((async () => tx.query("do 1", ignore))())).message,
    ]);
    expect(followed).toEqual(bare);
  });

  it("refuses what would end its transaction or take its connection, and goes on", async () => {
    const names = ["beginTransaction", "commit", "rollback", "changeUser", "reset"];
    await t.run((tx) => {
      for (const name of [...names, "release", "connect", "end", "destroy"]) {
        expect(() => tx[name]()).toThrow(`refuses ${name}()`);
        expect(() => tx.connection[name]()).toThrow(`refuses ${name}()`);
      }
      return t.add(tx, 1);
    });
    expect(await t.stored()).toEqual([1]);
  });
});
