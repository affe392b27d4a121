// The fault table: what a body does, what its caller is told, and what is then stored.
import { trapTx } from "tackle";
import { beforeAll, expect } from "vitest";
import { mysqlFamily } from "../../support/servers.js";
import { schema } from "./schema.js";
import { boom, caught, deadlock, fail, inBlock, inSavepoint, performAll, spoil } from "./steps.js";

const [pg, sqlite] = [["PostgreSQL"], ["SQLite"]];
const servers = [...pg, ...mysqlFamily];
const all = [...servers, ...sqlite];

/** MySQL does not allow FOR UPDATE here. */
const deadlockInCopy = (t, tx) =>
  deadlock(
    `create temporary table t select * from items for ${t.name === "MySQL" ? "share" : "update"}`,
  )(t, tx);

const table = [
  ["a body that returns", all, [1, 2], "success", [1, 2]],
  ["a throw", all, [1, fail], "boom", []],
  ["a duplicate key", all, [1, 1], "error", []],
  ["a swallowed duplicate key", pg, [1, caught(1)], "aborted", []],
  ["a swallowed duplicate key", [...mysqlFamily, ...sqlite], [1, caught(1), 2], "success", [1, 2]],
  ["a savepoint that fails", all, [1, caught(inSavepoint(2, 1)), 3], "success", [1, 3]],
  ["a throw after a savepoint", all, [inSavepoint(1), fail], "boom", []],
  [
    "a raw savepoint",
    all,
    [1, "savepoint a", caught(1), "rollback to savepoint a", 2],
    "success",
    [1, 2],
  ],
  ["a raw ROLLBACK", all, [1, "/* why */ rollback", caught(2)], "aborted", []],
  [
    "a raw ROLLBACK in a savepoint",
    all,
    [1, caught(inSavepoint("rollback")), caught(2)],
    "aborted",
    [],
  ],
  ["ROLLBACK AND CHAIN", servers, [1, "rollback and chain"], "aborted", []],
  ["a raw COMMIT", all, [1, "commit", caught(2)], "success", [1]],
  ["a raw COMMIT and a throw", all, [1, "commit", fail], "partial", [1]],
  ["a raw COMMIT of nothing and a throw", all, ["commit", fail], "boom", []],
  [
    "COMMIT AND CHAIN and a throw",
    servers,
    [1, "commit and chain", caught(2), fail],
    "partial",
    [1],
  ],
  [
    "a literal that looks like a COMMIT",
    all,
    [1, "select '; commit; rollback to x' as a", fail],
    "boom",
    [],
  ],
  [
    "DDL and a throw",
    [...pg, ...sqlite],
    [1, "create table undone (id integer)", fail],
    "boom",
    [],
  ],
  [
    "a swallowed OR ROLLBACK",
    sqlite,
    [1, caught("insert or rollback into items (id) values (1)"), caught(2)],
    "aborted",
    [],
  ],
  ["a refused COMMIT", [...pg, ...sqlite], [1, "insert into children values (7)"], "error", []],
  [
    "a refusal of COMMIT by a session that then dies",
    pg,
    [1, "insert into children values (7)", spoil(/ROLLBACK/, "cut before")],
    "unknown",
    [],
  ],
  ["a deadlock", servers, [1, deadlock()], "error", []],
  ["a swallowed deadlock", servers, [1, caught(deadlock()), caught(2)], "aborted", []],
  [
    "a deadlock in a savepoint",
    mysqlFamily,
    [1, caught(inSavepoint(deadlock())), caught(2)],
    "aborted",
    [],
  ],
  ["a deadlock in a savepoint", pg, [1, caught(inSavepoint(deadlock())), 2], "success", [1, 2]],

  ["a cut statement", servers, [1, spoil(/insert/, "cut after"), 2], "error", []],
  [
    "a swallowed cut statement",
    servers,
    [1, spoil(/insert/, "cut after"), caught(2)],
    "aborted",
    [],
  ],
  ["a cut before COMMIT arrives", servers, [1, spoil(/COMMIT/, "cut before")], "unknown", []],
  ["a cut after COMMIT arrives", servers, [1, spoil(/COMMIT/, "cut after")], "unknown", [1]],
  ["a cut raw COMMIT", servers, [1, spoil(/commit/, "cut after"), "commit"], "unknown", [1]],
  ["a cut RELEASE", servers, [1, spoil(/RELEASE/, "cut after"), inSavepoint(2)], "error", []],
  ["a cut ROLLBACK", servers, [1, spoil(/ROLLBACK/, "cut before"), fail], "rollback failed", []],
  [
    "an 08006 from a live server",
    pg,
    [1, caught(inSavepoint("select raise_code('08006')")), 2],
    "success",
    [1, 2],
  ],
  [
    "an 08006 from a live server at COMMIT",
    pg,
    [1, "insert into at_commit values ('08006')"],
    "error",
    [],
  ],
  [
    "an ambiguous answer to COMMIT",
    pg,
    [1, "insert into at_commit values ('40003')"],
    "unknown",
    [],
  ],
  [
    "a session that ends during COMMIT",
    pg,
    [1, "insert into at_commit values ('end')"],
    "unknown",
    [],
  ],

  ["DDL", mysqlFamily, [1, "create table if not exists extra (id integer)", 2], "success", [1, 2]],
  [
    "DDL and a throw",
    mysqlFamily,
    [1, "create table if not exists extra (id integer)", 2, fail],
    "partial",
    [1],
  ],
  [
    "failing DDL and a throw",
    mysqlFamily,
    [1, caught("create table items (id integer)"), 2, fail],
    "partial",
    [1],
  ],
  [
    "DDL that does not parse and a throw",
    mysqlFamily,
    [1, caught("create nonsense"), 2, fail],
    "boom",
    [],
  ],
  [
    "DDL in a savepoint that fails",
    mysqlFamily,
    [1, caught(inSavepoint(2, "truncate kept", 3, fail)), 4],
    "success",
    [1, 2, 4],
  ],
  [
    "DDL in a savepoint",
    mysqlFamily,
    [1, inSavepoint(2, "truncate kept", 3), 4],
    "success",
    [1, 2, 3, 4],
  ],
  ["ANALYZE TABLE and a throw", mysqlFamily, [1, "analyze table items", 2, fail], "partial", [1]],
  ["a raw BEGIN and a throw", mysqlFamily, [1, "begin", 2, fail], "partial", [1]],
  ["LOCK TABLES", mysqlFamily, [1, "lock tables items write"], "error", []],
  [
    "a temporary table and a throw",
    mysqlFamily,
    [1, "create temporary table t (id integer)", fail],
    "boom",
    [],
  ],
  ...Object.entries({ memory: mysqlFamily, aria: ["MariaDB"], myisam: ["MySQL"] }).flatMap(
    ([engine, names]) => {
      const steps = [
        1,
        `create temporary table t (id integer) engine = ${engine}`,
        "insert into t values (1)",
      ];
      return [
        [`a write to a temporary ${engine} table and a throw`, names, [...steps, fail], "boom", []],
        [
          `the same ${engine} table, dropped`,
          names,
          [...steps, "drop temporary table t", fail],
          "boom",
          [],
        ],
        [
          `the same ${engine} table beside MyISAM`,
          names,
          [...steps, "insert into kept values (1)", fail],
          "partial",
          [],
        ],
      ];
    },
  ),
  [
    "a temporary Aria table, a statement that does not parse, and a throw",
    ["MariaDB"],
    ["create temporary table t engine = aria select 1", caught("nonsense"), fail],
    "boom",
    [],
  ],
  [
    "a procedure's MyISAM write and a throw",
    mysqlFamily,
    [inBlock("insert into kept values (1)"), fail],
    "unknown",
    [],
  ],
  [
    "a MyISAM write and a throw",
    mysqlFamily,
    ["insert into `kept` values (1)", fail],
    "partial",
    [],
  ],
  [
    "a MyISAM write and a raw ROLLBACK",
    mysqlFamily,
    ["insert into kept values (1)", "rollback"],
    "partial",
    [],
  ],
  [
    "a MyISAM write through a view and a throw",
    mysqlFamily,
    ["insert into kept_view values (1)", fail],
    "partial",
    [],
  ],
  ["a deadlock in CREATE TEMPORARY … SELECT", mysqlFamily, [1, deadlockInCopy], "error", []],
  ["the same, swallowed", mysqlFamily, [1, caught(deadlockInCopy)], "aborted", []],
  ["a procedure that writes", mysqlFamily, [1, "call adds(2)"], "success", [1, 2]],
  ["a procedure that writes and a throw", mysqlFamily, [1, "call adds(2)", fail], "boom", []],
  [
    "a procedure that handles a duplicate key",
    mysqlFamily,
    [1, "call swallows(1)", 2],
    "success",
    [1, 2],
  ],
  ["a deadlock in a procedure", mysqlFamily, [1, deadlock("call adds_two(3, 1000)")], "error", []],
  [
    "a procedure that swallows a deadlock",
    mysqlFamily,
    [1, deadlock("call swallows(1000)"), caught(2)],
    "aborted",
    [],
  ],
  [
    "a procedure's COMMIT and a throw",
    mysqlFamily,
    [1, "call commits(2)", 3, fail],
    "partial",
    [1],
  ],
  ["a procedure's COMMIT", mysqlFamily, [1, "call commits(2)", 3], "success", [1, 2, 3]],
  [
    "a procedure that writes after its ROLLBACK",
    mysqlFamily,
    [1, "call starts_over(2)"],
    "unknown",
    [2],
  ],
  [
    "no autocommit, and a procedure that writes",
    mysqlFamily,
    ["set autocommit = 0", 1, "call swallows(1)", "call adds(2)"],
    "success",
    [1, 2],
  ],
  [
    "no autocommit, a procedure that truncates, and a throw",
    mysqlFamily,
    ["set autocommit = 0", 1, "call truncates(2)", fail],
    "partial",
    [1],
  ],
  [
    "no autocommit, and a procedure that writes after a deadlock",
    mysqlFamily,
    ["set autocommit = 0", 1, deadlock("call goes_on(1000, 2)")],
    "unknown",
    [],
  ],
  [
    "no autocommit, and a procedure that writes after its ROLLBACK",
    mysqlFamily,
    ["set autocommit = 0", 1, "call starts_over(2)"],
    "unknown",
    [],
  ],
  ["completion_type = CHAIN", mysqlFamily, ["set completion_type = 'CHAIN'", 1], "success", [1]],
];

const verdicts = {
  TxAbortedError: "aborted",
  TxOutcomeUnknownError: "unknown",
  TxPartialCommitError: "partial",
  RollbackError: "rollback failed",
};

const verdictOf = (error) => (error ? (verdicts[error.name] ?? "error") : "success");

export function specifyVerdicts(t, rows = table) {
  beforeAll(async () => {
    for (const sql of schema[t.name]) await t.other.raw(sql);
  });

  for (const [title, names, steps, verdict, stored] of rows) {
    t.on(...names)(`${title} gives: ${verdict}`, async () => {
      const hooks = [];
      const [error] = await trapTx(t.client.provider, (tx, { afterCommit, afterRollback }) => {
        afterCommit(() => hooks.push("commit"));
        afterRollback(() => hooks.push("rollback"));
        return performAll(t, tx, steps);
      });
      const expectedHooks = { success: ["commit"], unknown: [], partial: [] }[verdict] ?? [
        "rollback",
      ];
      expect(
        [error === boom ? "boom" : verdictOf(error), await t.stored(), hooks],
        String(error),
      ).toEqual([verdict, stored, expectedHooks]);
    });
  }
}
