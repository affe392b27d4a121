// On MariaDB and MySQL the engine asks the server what a statement did. The body must not notice.
import { TxAbortedError } from "tackle";
import { beforeAll, expect } from "vitest";
import { ignore, rejectionOf } from "../../support/helpers.js";
import { block, createSequence } from "../../support/mysql-sql.js";
import { mysqlFamily } from "../../support/servers.js";

const many = "select sql_calc_found_rows seq from seq_1_to_7 where '; ' <> 'a\\'; commit' limit 1";

const cases = [
  ["ROW_COUNT() after a procedure", ["call adds_three()"], "select row_count() as n", 3],
  [
    "ROW_COUNT() after a procedure that commits",
    ["call adds_three_for_good()"],
    "select row_count() as n",
    3,
  ],
  ["ROW_COUNT() after a failure", ["select * from missing"], "select row_count() as n", -1],
  [
    "ROW_COUNT() in a write after a procedure",
    ["call adds_three()", "insert into items (id, n) values (9, row_count())"],
    "select n from items where id = 9",
    3,
  ],
  [
    "FOUND_ROWS() after a query with a semicolon in a literal",
    [many],
    "select found_rows() as n",
    7,
  ],
  ["FOUND_ROWS() after a procedure", ["call finds_seven()"], "select found_rows() as n", 7],
  [
    "FOUND_ROWS() across a temporary table and a failure",
    [many, "drop temporary table if exists t", "do missing()"],
    "select found_rows() as n",
    7,
  ],
  [
    "ROW_COUNT() as a procedure's argument",
    ["insert into items (id) values (1), (2)", "call notes(row_count())"],
    "select n from items where id = 9",
    2,
    // MySQL gives no way to put this count back after the probe that comes before a CALL.
    ["MariaDB"],
  ],
  [
    "FOUND_ROWS() as a procedure's argument",
    [many, "call notes(found_rows())"],
    "select n from items where id = 9",
    7,
  ],
  [
    "FOUND_ROWS() across a procedure and a write",
    [many, "call notes(0)", "delete from items"],
    "select found_rows() as n",
    7,
  ],
  ["the warnings of DDL", ["drop table if exists missing"], "select @@warning_count as n", 1],
];

export function specifyProbes(t) {
  if (!t.isMysqlFamily) return;

  beforeAll(async () => {
    await createSequence(t, 7);
    const three = "insert into items (id) values (1), (2), (3)";
    await t.other.raw(`create procedure adds_three() ${three}`);
    await t.other.raw(`create procedure adds_three_for_good() begin commit; ${three}; end`);
    await t.other.raw("create procedure notes(a int) insert into items values (9, a)");
    await t.other.raw(`create procedure finds_seven() ${many}`);
  });

  for (const [title, before, question, expected, servers = mysqlFamily] of cases) {
    t.on(...servers)(`leaves ${title} as it is`, async () => {
      const [{ n }] = await t.run(async (tx) => {
        for (const sql of before) await t.sql(tx, sql).catch(ignore);
        return t.sql(tx, question);
      });
      expect(Number(n)).toBe(expected);
    });
  }

  for (const connection of [
    { nestTables: true },
    { rowsAsArray: true },
    { typeCast: () => "cast" },
  ]) {
    t.onMysqlFamily(`notices a ROLLBACK under the option ${Object.keys(connection)}`, async () => {
      t.connect({ connection });
      for (const rollback of ["rollback", await block(t, "rollback")]) {
        const error = await rejectionOf(
          t.run((tx) => t.add(tx, 1).then(() => t.sql(tx, rollback))),
        );
        expect([error instanceof TxAbortedError, await t.stored()]).toEqual([true, []]);
      }
    });
  }
}
