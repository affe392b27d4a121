// Errors through Prisma's libsql and MariaDB adapters, and the drivers that name a closed socket.
import { createClient } from "@libsql/client";
import { PrismaLibSql } from "@prisma/adapter-libsql";
import { PrismaMariaDb } from "@prisma/adapter-mariadb";
import postgres from "postgres";
import { violationOf } from "tackle/sql";
import { describe, expect, it, onTestFinished } from "vitest";
import { kindsOf, tooSlow } from "../database/sql/limits.js";
import { rejectionOf } from "../support/helpers.js";
import { createStore, databases } from "../support/store.js";
import { PrismaClient as MysqlClient } from "./generated/mysql/client.js";
import { PrismaClient as SqliteClient } from "./generated/sqlite/client.js";

/** The settings for an empty database, through a proxy if it has a server. */
async function emptyDatabase(name) {
  const store = await createStore(databases.find((database) => database.name === name));
  const { config, proxy } = await store.proxied();
  onTestFinished(async () => {
    await proxy?.close();
    await store.drop();
  });
  return { connection: config.connection, proxy };
}

function connect(Client, adapter) {
  const prisma = new Client({ adapter });
  onTestFinished(() => prisma.$disconnect());
  return { prisma, query: (sql) => prisma.$executeRawUnsafe(sql) };
}

describe("through Prisma on libsql", () => {
  async function open() {
    const url = `file:${(await emptyDatabase("SQLite")).connection.filename}`;
    const client = connect(SqliteClient, new PrismaLibSql({ url }));
    await client.query(`create table items (
      id integer primary key,
      n int not null unique constraint positive check (n > 0),
      parent int references items on delete restrict
    )`);
    await client.query("insert into items values (1, 1, null), (2, 2, 1)");
    return { ...client, url };
  }

  it.each([
    [{ id: 1, n: 3 }, "uniqueViolation", { table: "items", columns: ["id"] }],
    [{ id: 3, n: 1 }, "uniqueViolation", { table: "items", columns: ["n"] }],
    [{ id: 3, n: null }, "notNullViolation", { table: "items", columns: ["n"] }],
    [{ id: 3, n: -1 }, "checkViolation", { constraint: "positive" }],
  ])("the row %o is a %s", async (data, kind, violation) => {
    const { prisma } = await open();
    expect(await kindsOf(prisma.item.create({ data }))).toEqual([kind]);
    expect(violationOf(await rejectionOf(prisma.item.create({ data })))).toEqual(violation);
  });

  it.each(["insert into items values (3, 3, 9)", "delete from items where id = 1"])(
    "%j is a foreignKeyViolation",
    async (sql) => {
      const { query } = await open();
      expect(await kindsOf(query(sql))).toEqual(["foreignKeyViolation"]);
    },
  );

  it("a busy database is a lockTimeout", async () => {
    const { query, url } = await open();
    const writer = await createClient({ url }).transaction("write");
    onTestFinished(() => writer.close());
    expect(await kindsOf(query("delete from items where id = 2"))).toEqual(["lockTimeout"]);
  });
});

describe.each(databases.filter(({ client }) => client === "mysql2"))(
  "through Prisma on $name",
  ({ name }) => {
    async function open() {
      const { connection, proxy } = await emptyDatabase(name);
      const adapter = new PrismaMariaDb({
        ...connection,
        connectionLimit: 1,
        acquireTimeout: 1000,
      });
      return { ...connect(MysqlClient, adapter), proxy };
    }

    it("a duplicate key is described", async () => {
      const { prisma, query } = await open();
      await query("create table items (id int primary key, n int, constraint items_n unique (n))");
      await prisma.item.create({ data: { id: 1, n: 1 } });
      const violation = violationOf(
        await rejectionOf(prisma.item.create({ data: { id: 2, n: 1 } })),
      );
      expect(violation).toEqual({ constraint: "items_n", table: { MySQL: "items" }[name] });
    });

    it("a slow statement is a statementTimeout", async () => {
      const { query } = await open();
      expect(await kindsOf(query(tooSlow[name][0]))).toEqual(["statementTimeout"]);
    });

    it("a full pool is a poolTimeout", async () => {
      const { prisma, query } = await open();
      const kinds = await prisma.$transaction(() => kindsOf(query("select 1")), {
        timeout: 20_000,
      });
      expect(kinds).toEqual(["poolTimeout"]);
    });

    it("a closed socket is a connectionLost", async () => {
      const { query, proxy } = await open();
      void proxy.on(/select 42/, "cut before");
      expect(await kindsOf(query("select 42"))).toEqual(["connectionLost"]);
    });
  },
);

it("a closed socket is a connectionLost through postgres.js", async () => {
  const { connection, proxy } = await emptyDatabase("PostgreSQL");
  const sql = postgres(connection);
  onTestFinished(() => sql.end({ timeout: 0 }));
  void proxy.on(/select 42/, "cut before");
  expect(await kindsOf(sql`select 42`)).toEqual(["connectionLost"]);
});
