// Each provider beside its library's own transaction, with the same UPDATE in the library's own terms.
import { createRequire } from "node:module";
import { eq, sql } from "drizzle-orm";
import { int, mysqlTable } from "drizzle-orm/mysql-core";
import { integer, pgTable } from "drizzle-orm/pg-core";
import knex from "knex";
import { usePrisma } from "../../dist/prisma.js";
import { PrismaClient } from "../orms/generated/client.ts";
import { createPool, named } from "../support/libraries.ts";
import { createStore, databases } from "../support/store.ts";

const text = (mark) => `update items set n = n + 1 where id = ${mark}`;

function byHand(lend) {
  return async (pool, body) => {
    const connection = await lend(pool);
    try {
      await connection.query("BEGIN");
      await body(connection);
      await connection.query("COMMIT");
    } finally {
      connection.release();
    }
  };
}

function connectPrisma(config) {
  const require = createRequire(new URL("../orms/", import.meta.url));
  const { pool, end } = createPool(config, 1, require("pg"));
  const schema = config.connection.options.split(/[= ]/)[2];
  const root = new PrismaClient({
    adapter: new (require("@prisma/adapter-pg").PrismaPg)(pool, { schema }),
  });
  return {
    root,
    pool,
    provider: usePrisma(root, pool),
    sql: (handle, text) => handle.$executeRawUnsafe(text),
    end,
  };
}

const tables = {
  PostgreSQL: pgTable("items", { id: integer(), n: integer() }),
  MariaDB: mysqlTable("items", { id: int(), n: int() }),
  MySQL: mysqlTable("items", { id: int(), n: int() }),
};

export const contenders = [
  {
    ...named("knex")[0],
    own: (db, body) => db.transaction(body),
    update: (tx) => tx("items").where({ id: 1 }).increment("n"),
  },
  {
    ...named("pg")[0],
    own: byHand((pool) => pool.connect()),
    update: (tx) => tx.query(text("$1"), [1]),
  },
  {
    ...named("mysql2")[0],
    own: byHand((pool) => pool.getConnection()),
    update: (tx) => tx.query(text("?"), [1]),
  },
  {
    ...named("Kysely")[0],
    own: (db, body) => db.transaction().execute(body),
    update: (tx) =>
      tx
        .updateTable("items")
        .set((eb) => ({ n: eb("n", "+", 1) }))
        .where("id", "=", 1)
        .execute(),
  },
  {
    ...named("Drizzle")[0],
    own: (db, body) => db.transaction(body),
    update: (tx, { name }) =>
      tx
        .update(tables[name])
        .set({ n: sql`n + 1` })
        .where(eq(tables[name].id, 1)),
  },
  {
    name: "Prisma",
    databases: ["PostgreSQL"],
    connect: connectPrisma,
    own: (db, body) => db.$transaction(body),
    update: (tx) => tx.item.update({ where: { id: 1 }, data: { n: { increment: 1 } } }),
  },
];

/** The servers start without sync. SQLite's file is told on each connection. */
export async function connect(contender, config) {
  const client = contender.connect(config, 1);
  if (config.client !== "better-sqlite3") return client;
  for (const pragma of ["journal_mode = memory", "synchronous = off"])
    await client.sql(client.root, `pragma ${pragma}`);
  return client;
}

/** Calls `measure` for each contender on each of its databases, with a table of one row. */
export async function eachContender(measure) {
  const only = new RegExp(process.env.BENCH_ONLY ?? "");
  for (const contender of contenders) {
    for (const database of databases.filter(({ name }) => contender.databases.includes(name))) {
      const title = `${contender.name} on ${database.name}`;
      if (!only.test(title)) continue;
      const store = await createStore(database);
      const db = knex({ ...store.config, connection: { ...store.config.connection } });
      await db.raw("create table items (id integer primary key, n integer)");
      await db("items").insert({ id: 1, n: 0 });
      await db.destroy();
      await measure({ title, contender, database, store });
      await store.drop();
    }
  }
}
