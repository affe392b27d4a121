import mysql from "mysql2";
import { TxAbortedError } from "tackle";
import { useMysql2 } from "tackle/mysql2";
import { expect, it } from "vitest";
import { deadlockOn } from "../support/deadlock.js";
import { eachProvider } from "../support/each-provider.js";
import { ignore } from "../support/helpers.js";
import { named } from "../support/libraries.js";

const many = "select seq from seq_1_to_500000";

it.each([undefined, {}, mysql.createPool({})])(
  "useMysql2 refuses what is no promise pool",
  (value) => {
    expect(() => useMysql2(value)).toThrow("pass a pool of mysql2/promise");
  },
);

eachProvider(named("mysql2"), (t) => {
  it("has query, execute and prepared statements, and no release", async () => {
    const sql = "insert into items (id) values (?)";
    await t.run(async (tx) => {
      const statement = await tx.prepare(sql);
      await Promise.all([tx.query(sql, [1]), tx.execute({ sql }, [2]), statement.execute([3])]);
      await new Promise((resolve) => tx.connection.query(sql, [4], resolve));
      await statement.close();
      expect([tx.release, tx.escape("'"), tx.escapeId("a"), tx.format("?", [1])]).toEqual([
        undefined,
        "'\\''",
        "`a`",
        "1",
      ]);
    });
    expect(await t.stored()).toEqual([1, 2, 3, 4]);
  });

  it.each([
    ["execute", (tx, sql) => tx.execute(sql)],
    [
      "a prepared statement",
      (tx, sql) => tx.prepare(sql).then((statement) => statement.execute([])),
    ],
    ["a stream", (tx, sql) => tx.connection.query(sql).stream().toArray()],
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
});
