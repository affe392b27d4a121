// How the engine reads a statement's text. That is the same on every provider, so one runs here.
import { beforeEach, expect } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore } from "../../support/helpers.js";
import { named } from "../../support/libraries.js";
import { mysqlFamily } from "../../support/servers.js";
import { caught, deadlock, fail, inBlock, spoil } from "./steps.js";
import { specifyVerdicts } from "./verdicts.js";

const [pg, mariadb, mysql, sqlite] = [["PostgreSQL"], ["MariaDB"], ["MySQL"], ["SQLite"]];
const servers = [...pg, ...mysqlFamily];
const insert = (id) => `insert into items (id) values (${id})`;

/** Rows for texts that follow a write, in a body that then goes on as `ending` says. */
const rows = (names, title, ending, verdict, stored) => (texts) =>
  texts.map((sql) => [`${JSON.stringify(sql)} ${title}`, names, ending(sql), verdict, stored]);
const thrown = (sql) => [1, caught(sql), fail];
const returned = (sql) => [1, caught(sql)];
const cut = (sql) => [1, spoil({ test: (text) => text.includes(sql) }, "cut before"), caught(sql)];

const commits = (names) => rows(names, "and a throw", thrown, "partial", [1]);
const commitsNothing = (names) => rows(names, "and a throw", thrown, "boom", []);
const rollsBack = (names) => rows(names, "and a return", returned, "aborted", []);
const goesOn = (names) => rows(names, "and a return", returned, "success", [1]);
const mayCommit = (names) => rows(names, "unanswered", cut, "unknown", []);
const cannotCommit = (names) => rows(names, "unanswered", cut, "aborted", []);

const table = [
  ...commits([...servers, ...sqlite])(["-- why\n  COMMIT", "/* a */ /* b\n */ commit;"]),
  ...commits([...pg, ...sqlite])(["end"]),
  ...commits(servers)(["commit; begin"]),
  ...commits(pg)(["commit; begin; rollback"]),
  ...commits(mysqlFamily)([
    "# why\ncommit",
    "/*! commit */",
    "select 1--1; commit",
    "start  transaction",
    "begin  work ",
  ]),
  ...commits(mariadb)([
    "/*M! commit */",
    "set statement max_statement_time = 9 for truncate emptied",
    "execute immediate 'truncate emptied'",
  ]),
  ...commits(mysql)(["prepare s from 'truncate emptied'; execute s"]),
  ...commitsNothing(mariadb)(["create  or  replace  temporary  table t (id integer)"]),
  ...commitsNothing(mysqlFamily)([
    "create  temporary  table t (id integer)",
    "set @autocommit = 1",
    "unlock tables",
    "commit nonsense",
    "rollback nonsense",
  ]),
  ...rollsBack(pg)([
    "abort",
    "savepoint a; rollback to a; rollback",
    "rollback; select * from missing",
  ]),
  ...goesOn(servers)([
    "savepoint a; rollback  work  to a",
    "savepoint a; select 'it''s; rollback;' as \"; rollback;\"; rollback to a",
    "savepoint a; /* ; rollback; */ -- ; rollback;\n rollback to a",
  ]),
  ...goesOn(pg)([
    "savepoint a; rollback  transaction  to a",
    "savepoint a; select $$; rollback;$$, $tag$ $$; rollback;$tag$; rollback to a",
    "savepoint a; select E'it\\'s; rollback;'; rollback to a",
  ]),
  ...mayCommit(servers)(["select 1; commit", `rollback; ${insert(2)}`]),
  ...mayCommit(pg)(["prepare  transaction 'a'", "select '\\'; commit; --'", "select 1 a$$; end"]),
  ...mayCommit(mysqlFamily)(["truncate emptied", "call adds(2)", "begin", "set autocommit = 1"]),
  ...cannotCommit(servers)([
    "rollback",
    "select 'a; commit' as \"b; commit\"",
    "select 1 -- a; commit",
    "select 1 /* a;\n commit */",
    "select 1 as commit_count;",
  ]),
  ...cannotCommit(mysqlFamily)([
    "select 'a\\'b; commit', \"a\\\"b; commit\" as `c; commit`",
    "select 1 # a; commit",
    "(select 1) union (select 2)",
    "load  data infile 'a' into table items",
    "drop  temporary  table t",
    "set @a = 1",
  ]),

  ["a write after ROLLBACK in one text", pg, [1, `rollback; ${insert(2)}`], "partial", [2]],
  [
    "an ambiguous answer to a raw COMMIT",
    pg,
    [1, "insert into at_commit values ('40003')", caught("commit")],
    "unknown",
    [],
  ],
  [
    "a ROLLBACK on the driver's own connection",
    pg,
    [1, async (_t, tx) => (await tx.client.acquireConnection()).query("rollback"), 2],
    "unknown",
    [2],
  ],
  [
    "a COMMIT after a backslash that escapes nothing, and a throw",
    mysqlFamily,
    ["set sql_mode = 'NO_BACKSLASH_ESCAPES'", 1, "select 'a\\'; commit; -- '", fail],
    "partial",
    [1],
  ],
  [
    "a procedure that commits and rolls back",
    mysqlFamily,
    [1, inBlock(`commit; start transaction; ${insert(2)}; rollback`)],
    "unknown",
    [1],
  ],
  [
    "a procedure that turns autocommit off and truncates",
    mysqlFamily,
    [1, inBlock(`set autocommit = 0; truncate emptied; ${insert(2)}`)],
    "unknown",
    [1],
  ],
  [
    "no autocommit, and a procedure that goes back to its caller's savepoint",
    mysqlFamily,
    ["set autocommit = 0", 1, "savepoint a", 2, inBlock("rollback to a; call swallows(1)")],
    "unknown",
    [],
  ],
  [
    "DDL that is never sent, as the probe before it is cut",
    mysqlFamily,
    [1, spoil(/SHOW SESSION/, "cut after"), caught("truncate emptied")],
    "aborted",
    [],
  ],
  [
    "a procedure that writes after a deadlock",
    mysqlFamily,
    [1, deadlock("call goes_on(1000, 2)")],
    "unknown",
    [2],
  ],
  // Its counters and status are those of a procedure that rolls back first and then writes.
  [
    "no autocommit, and a procedure that writes to MyISAM, rolls back and reads",
    mysqlFamily,
    [
      "set autocommit = 0",
      inBlock(
        "insert into kept values (1); rollback; if exists (select 1 from items) then begin end; end if",
      ),
    ],
    "unknown",
    [],
  ],
  [
    "CREATE OR REPLACE that fails after its DROP",
    mariadb,
    ["create or replace table t (a integer, a integer)"],
    "partial",
    [],
  ],
  ["DDL that fails half done", mariadb, ["drop table missing, absent"], "partial", []],
  [
    "a DROP of several tables that fails whole",
    mysql,
    ["drop table emptied, missing"],
    "error",
    [],
  ],
  ["the same after a write", mysql, [1, "drop table emptied, missing"], "partial", [1]],
  ...[
    "insert  low_priority  ignore  into  kept  values (1)",
    "replace kept set id = 1",
    "insert into kept(id) select 1",
    "/* why */ insert into kept value (1);",
  ].map((sql) => [
    `${sql}, a procedure's ROLLBACK, and a return`,
    mysqlFamily,
    [sql, inBlock("rollback")],
    "partial",
    [],
  ]),
];

eachProvider(named("knex"), (t) => {
  beforeEach(() => {
    if (t.isMysqlFamily) t.connect({ connection: { multipleStatements: true } });
  });

  specifyVerdicts(t, table);

  t.onMysqlFamily("announces the commit before DDL that gave up waiting for a lock", async () => {
    const holder = await t.other.transaction();
    await holder("emptied").select();
    const running = t.run(async (tx) => {
      await t.add(tx, 1);
      // MySQL has no NOWAIT for DDL.
      if (t.name === "MySQL") await t.sql(tx, "set lock_wait_timeout = 1");
      await t.sql(tx, `truncate emptied ${t.name === "MySQL" ? "" : "nowait"}`);
    });
    await running.catch(ignore).then(() => holder.rollback());
    await expect(running).rejects.toMatchObject({ reason: { errno: 1205 } });
    expect(await t.stored()).toEqual([1]);
  });
});
