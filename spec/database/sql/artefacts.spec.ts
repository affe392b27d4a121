import { readFileSync } from "node:fs";
import { findError } from "tackle";
import * as artefacts from "tackle/sql";
import { beforeAll, describe, expect, it } from "vitest";
import { loseDeadlock } from "../../support/deadlock.js";
import { add, eachDatabase } from "../../support/each-database.js";
import { rejectionOf, thrownBy } from "../../support/helpers.js";

/** The names of the artefacts that match an error behind a wrapper. */
const kindsOf = (cause) =>
  Object.keys(artefacts).filter((name) => findError(new Error("", { cause }), artefacts[name]));

eachDatabase((t) => {
  const kinds = async (work) => kindsOf(await rejectionOf(work));

  beforeAll(() =>
    t.other.raw(`create table rules (
      name varchar(9) not null unique, size integer check (size > 0), item integer,
      foreign key (item) references items (id) on delete restrict)`),
  );

  it.each([
    ["uniqueViolation", "insert into items (id) values (1), (1)"],
    ["uniqueViolation", "insert into rules (name) values ('a'), ('a')"],
    ["foreignKeyViolation", "insert into rules (name, item) values ('a', 7)"],
    ["notNullViolation", "insert into rules (name) values (null)"],
    ["notNullViolation", "insert into rules (size) values (1)"],
    ["checkViolation", "insert into rules (name, size) values ('a', 0)"],
  ])("only %s matches: %s", async (kind, sql) => {
    expect(await kinds(t.db.raw(sql))).toEqual([kind]);
  });

  it("foreignKeyViolation matches the removal of a row that is referred to", async () => {
    const running = t.run(async (tx) => {
      await add(tx, 1);
      await tx("rules").insert({ name: "a", item: 1 });
      await tx("items").delete();
    });
    expect(await kinds(running)).toEqual(["foreignKeyViolation"]);
  });

  it("nothing matches other errors, whatever text they quote", async () => {
    expect(await kinds(t.db.raw("select from where 'Connection terminated'"))).toEqual([]);
  });

  it("lockTimeout matches a lock that is not granted", async () => {
    const impatient = {
      SQLite: "pragma busy_timeout = 1",
      PostgreSQL: "set lock_timeout = 1",
      MariaDB: "set innodb_lock_wait_timeout = 0",
      MySQL: "set innodb_lock_wait_timeout = 1",
    };
    await t.db.raw(impatient[t.name]);
    const holder = await t.other.transaction();
    await add(holder, 1);
    expect(await kinds(add(t.db, 1))).toEqual(["lockTimeout"]);
    await holder.rollback();
  });

  // MySQL writes to the newest row, whatever the snapshot.
  t.on(
    "SQLite",
    "PostgreSQL",
    "MariaDB",
  )("serializationFailure matches a write to a stale snapshot", async () => {
    const setUp = {
      SQLite: "pragma journal_mode = wal",
      PostgreSQL: "set default_transaction_isolation = 'repeatable read'",
      MariaDB: "set innodb_snapshot_isolation = on",
    };
    await t.db.raw(setUp[t.name]);
    await add(t.other, 1);
    const running = t.run(async (tx) => {
      await tx("items");
      await t.other("items").increment("n");
      await tx("items").increment("n");
    });
    expect(await kinds(running)).toEqual(["serializationFailure"]);
  });

  t.onServers("deadlock matches a deadlock", async () => {
    expect(await kinds(t.run((tx) => loseDeadlock(tx, t.other)))).toEqual(["deadlock"]);
  });

  t.onServers("connectionLost matches a cut connection, and each later use of it", async () => {
    const connection = await t.db.client.acquireConnection();
    const query = () => t.db.raw("select 1").connection(connection);
    void t.proxy.on(/select 1/, "cut before");
    expect([await kinds(query()), await kinds(query())].flat()).toEqual(
      Array(2).fill("connectionLost"),
    );
    await t.db.client.releaseConnection(connection);
  });

  t.onServers("connectionLost matches a session that the server ends", async () => {
    const end = t.isMysqlFamily
      ? "kill connection_id()"
      : "select pg_terminate_backend(pg_backend_pid())";
    const body = async (tx) => {
      if (t.name !== "MySQL") return tx.raw(end);
      // A session of MySQL's that kills itself gets the answer for a cancelled statement.
      const [[{ id }]] = await tx.raw("select connection_id() as id");
      await t.other.raw(`kill ${id}`);
      await tx.raw(t.sleep(5));
    };
    expect(await kinds(t.run(body))).toEqual(["connectionLost"]);
  });

  t.onServers("connectionLost matches a reset socket", async () => {
    void t.proxy.on(/select 1/, "reset before");
    const error = await rejectionOf(t.run((tx) => tx.raw("select 1")));
    expect([error.code, ...kindsOf(error)]).toEqual(["ECONNRESET", "connectionLost"]);
  });
});

describe("errors from elsewhere", () => {
  it("do not match by their errno", () => {
    const system = thrownBy(() => readFileSync("/no/such/file"));
    expect(kindsOf(system)).toEqual([]);
    expect(kindsOf(Object.assign(system, { errno: 1062 }))).toEqual([]);
    expect(kindsOf({ code: 1062 })).toEqual([]);
  });

  it("D1's message matches without the extended code, but not where it is quoted", () => {
    const message = "D1_ERROR: NOT NULL constraint failed: people.name: SQLITE_CONSTRAINT";
    expect(kindsOf(new Error(message))).toEqual(["notNullViolation"]);
    expect(kindsOf(new Error(`No user is called ${message}`))).toEqual([]);
  });

  it("MySQL's number for a check violation matches", () => {
    expect(kindsOf({ errno: 3819, sqlState: "HY000" })).toEqual(["checkViolation"]);
  });
});
