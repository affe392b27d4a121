// On MariaDB and MySQL, a table without transactions keeps its rows through every kind of rollback.
import { trapTx } from "tackle";
import { beforeAll, beforeEach, expect, onTestFinished } from "vitest";
import { deadlockOn } from "../../support/deadlock.js";
import { ignore } from "../../support/helpers.js";
import { createSequence } from "../../support/mysql-sql.js";
import { inBlock, performAll } from "./steps.js";

const boom = new Error("boom");
const keep = (id) => `insert into keeps values (${id})`;
const scratch = [
  "create temporary table if not exists scratch (id integer) engine = memory",
  "insert into scratch values (1)",
];

/** What runs before a savepoint and in it, what its failure gives, and the rows that are kept. */
const savepoints = [
  ["wrote to MyISAM", [], [keep(1)], "TxPartialCommitError", [1]],
  ["wrote to MyISAM again", [keep(1)], [keep(2)], "TxPartialCommitError", [1, 2]],
  ["wrote nothing, after a MyISAM write", [keep(1)], ["select 1"], "Error", [1]],
  [
    "wrote to InnoDB, after a MyISAM write",
    [keep(1)],
    ["insert into items values (5, 0)"],
    "Error",
    [1],
  ],
  ["wrote to a temporary table", [], scratch, "Error", []],
  [
    "failed half way through a MyISAM write",
    [keep(1)],
    [`${keep(2)}, (1)`],
    "TxOutcomeUnknownError",
    [1, 2],
  ],
  [
    "ran a procedure that wrote to MyISAM",
    [],
    [inBlock(`${keep(1)}`)],
    "TxOutcomeUnknownError",
    [1],
  ],
];

export function specifyKeptWrites(t) {
  if (!t.isMysqlFamily) return;
  const kept = () => t.other("keeps").orderBy("id").pluck("id");

  beforeAll(() => t.other.raw("create table keeps (id integer primary key) engine = MyISAM"));
  beforeEach(() => t.other("keeps").delete());

  /** Runs the statements and loses a deadlock, on the first attempt only. */
  async function retryAfter(statements, fatal) {
    let attempts = 0;
    const [error] = await trapTx(
      t.client.provider,
      async (tx, { attempt }) => {
        attempts = attempt;
        await performAll(t, tx, statements);
        if (attempt === 1) await deadlockOn((sql) => t.sql(tx, sql), t.other, { fatal });
      },
      { retry: { attempts: 2 } },
    );
    return [error?.name, attempts, await kept()];
  }

  for (const [where, fatal] of [
    ["a statement", undefined],
    ["a procedure", "call adds(1000)"],
    ["a procedure that swallows it", "call swallows(1000)"],
  ]) {
    t.onMysqlFamily(`does not repeat a MyISAM write after a deadlock in ${where}`, async () => {
      expect(await retryAfter([keep(1)], fatal)).toEqual(["TxPartialCommitError", 1, [1]]);
    });
  }

  t.onMysqlFamily("retries a deadlock after a write to a temporary MEMORY table", async () => {
    expect(await retryAfter(scratch)).toEqual([undefined, 2, []]);
  });

  t.onMysqlFamily("retries a deadlock after a MyISAM write that changed nothing", async () => {
    expect(await retryAfter(["delete from keeps where id = 7"])).toEqual([undefined, 2, []]);
  });

  t.onMysqlFamily("announces a MyISAM write before a procedure's ROLLBACK", async () => {
    const [error] = await trapTx(t.client.provider, (tx) =>
      performAll(t, tx, [keep(1), inBlock("rollback")]),
    );
    expect([error?.name, await kept()]).toEqual(["TxPartialCommitError", [1]]);
  });

  const signal = "signal sqlstate '40001' set mysql_errno = 1213";
  for (const [title, statements, name] of [
    [
      "in a text that rolls back and fails",
      [`${keep(1)}; rollback; select * from missing`],
      "TxOutcomeUnknownError",
    ],
    [
      "in a procedure that rolls back and signals",
      [inBlock(`${keep(1)}; rollback; signal sqlstate '45000'`)],
      "TxOutcomeUnknownError",
    ],
    [
      "before a procedure that rolls back and signals a deadlock",
      [keep(1), inBlock(`rollback; do (select count(*) from items); ${signal}`)],
      "TxPartialCommitError",
    ],
    [
      "whose warning is not listed",
      ["set max_error_count = 0", keep(1), () => Promise.reject(boom)],
      "TxPartialCommitError",
    ],
  ]) {
    t.onMysqlFamily(`gives ${name} for a MyISAM write ${title}`, async () => {
      t.connect({ connection: { multipleStatements: true } });
      expect(await retryAfter(statements)).toEqual([name, 1, [1]]);
    });
  }

  t.onMysqlFamily(
    "admits that a trigger may have written to a table that the user cannot see",
    async () => {
      const user = t.config.connection.database;
      await t.other.raw("create table audited (id integer)");
      await t.other.raw(`create trigger audit after insert on audited for each row ${keep(1)}`);
      await t.other.raw("create user ?@'127.0.0.1'", [user]);
      onTestFinished(async () => {
        await t.other.raw("drop user ?@'127.0.0.1'", [user]);
        await t.other.raw("drop table audited");
      });
      for (const table of ["audited", "items"]) {
        await t.other.raw(`grant insert on ${table} to ?@'127.0.0.1'`, [user]);
      }
      t.connect({ connection: { user, password: "" } });
      const steps = ["insert into audited values (1)", () => Promise.reject(boom)];
      const [error] = await trapTx(t.client.provider, (tx) => performAll(t, tx, steps));
      expect([error.name, await kept()]).toEqual(["TxOutcomeUnknownError", [1]]);
    },
  );

  // As on MySQL, where any statement clears the warnings of the one before.
  t.onMysqlFamily(
    "does not repeat a MyISAM write when the deadlock's warnings are gone",
    async () => {
      expect(await retryAfter(["set max_error_count = 0", keep(1)])).toEqual([
        "TxPartialCommitError",
        1,
        [1],
      ]);
    },
  );

  t.onMysqlFamily("reads a deadlock's warnings before it sends anything else", async () => {
    const sent = [];
    t.proxy.watch((text) => sent.push(text));
    await retryAfter([]);
    expect(sent[sent.findIndex((text) => text.includes("(1000)")) + 1]).toContain("SHOW WARNINGS");
  });

  for (const [title, before, inside, name, rows] of savepoints) {
    t.onMysqlFamily(`gives ${name} for a savepoint that ${title}, and goes on`, async () => {
      const error = await t.run(async (tx) => {
        await performAll(t, tx, before);
        const failure = await t
          .savepoint(tx, (inner) => performAll(t, inner, inside).then(() => Promise.reject(boom)))
          .catch((thrown) => thrown);
        await t.add(tx, 1);
        return failure;
      });
      expect([error === boom ? "Error" : error.name, await kept(), await t.stored()]).toEqual([
        name,
        rows,
        [1],
      ]);
    });
  }

  t.onMysqlFamily("leaves FOUND_ROWS() as it is across such a savepoint", async () => {
    await createSequence(t, 7);
    const [{ n }] = await t.run(async (tx) => {
      await t.sql(tx, "select sql_calc_found_rows seq from seq_1_to_7 limit 1");
      const body = (inner) => t.sql(inner, keep(1)).then(() => Promise.reject(boom));
      await t.savepoint(tx, body).catch(ignore);
      return t.sql(tx, "select found_rows() as n");
    });
    expect(Number(n)).toBe(7);
  });
}
