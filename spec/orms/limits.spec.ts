// Exclusion constraints, slow statements and full pools, provoked through each library of docs/guides/sql.md.
import { PGlite } from "@electric-sql/pglite";
import { MikroORM, Utils } from "@mikro-orm/postgresql";
import { PrismaPg } from "@prisma/adapter-pg";
import { sql as drizzleSql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import knex from "knex";
import { Kysely, PostgresDialect, sql as kyselySql } from "kysely";
import { Model, raw } from "objection";
import pg from "pg";
import postgres from "postgres";
import { Sequelize } from "sequelize";
import { violationOf } from "tackle/sql";
import { DataSource } from "typeorm";
import { describe, expect, it, onTestFinished } from "vitest";
import { bookings, kindsOf } from "../database/sql/limits.js";
import { deferred, rejectionOf } from "../support/helpers.js";
import { createStore, databases } from "../support/store.js";
import { PrismaClient } from "./generated/client.js";

const wait = 1000;
const pool = { min: 0, max: 1, acquireTimeoutMillis: wait };
const pgSettings = { max: 1, connectionTimeoutMillis: wait };

/** Each has a pool of one. It gives `query`, `hold` for a transaction around a body, and `end`. */
const clients = {
  Objection(connection) {
    const db = knex({ client: "pg", connection, pool, log: { warn() {} } });
    const Row = class extends Model {
      static tableName = "bookings";
    };
    // Objection wraps only the errors of queries that it builds.
    const query = (sql) =>
      sql === bookings.overlap
        ? Row.query(db)
            .insert([{ seats: "[1,3)" }, { seats: "[2,4)" }])
            .returning("seats")
        : Row.query(db)
            .select(raw("1"))
            .from(raw(`(${sql}) as bookings`));
    return { query, hold: (body) => db.transaction(body), end: () => db.destroy() };
  },
  Sequelize({ user, options, ...rest }) {
    const db = new Sequelize({
      ...rest,
      username: user,
      dialect: "postgres",
      dialectOptions: { options },
      pool: { max: 1, acquire: wait },
      logging: false,
    });
    const hold = (body) => db.transaction(body);
    return { query: (sql) => db.query(sql), hold, end: () => db.close() };
  },
  async TypeORM({ user, options, ...rest }) {
    const extra = { options, ...pgSettings };
    const db = await new DataSource({
      ...rest,
      username: user,
      type: "postgres",
      extra,
    }).initialize();
    const hold = (body) => db.transaction(body);
    return { query: (sql) => db.query(sql), hold, end: () => db.destroy() };
  },
  async MikroORM({ database, options, ...rest }) {
    // MikroORM 6 runs on knex, and later versions on pg's pool.
    const isOnKnex = Utils.getORMVersion().startsWith("6.");
    const orm = await MikroORM.init({
      ...rest,
      dbName: database,
      driverOptions: isOnKnex ? { connection: { options } } : { options, ...pgSettings },
      discovery: { warnWhenNoEntities: false },
      pool,
    });
    const hold = (body) => orm.em.fork().transactional(body);
    return { query: (sql) => orm.em.fork().execute(sql), hold, end: () => orm.close() };
  },
  Prisma(connection) {
    const db = new PrismaClient({ adapter: new PrismaPg({ ...connection, ...pgSettings }) });
    const hold = (body, options) => db.$transaction(body, { timeout: 20_000, ...options });
    return { query: (sql) => db.$executeRawUnsafe(sql), hold, end: () => db.$disconnect() };
  },
  Kysely(connection) {
    const dialect = new PostgresDialect({ pool: new pg.Pool({ ...connection, ...pgSettings }) });
    const db = new Kysely({ dialect });
    const hold = (body) => db.transaction().execute(body);
    return { query: (sql) => kyselySql.raw(sql).execute(db), hold, end: () => db.destroy() };
  },
  Drizzle(connection) {
    const db = drizzle({ connection: { ...connection, ...pgSettings } });
    const hold = (body) => db.transaction(body);
    return { query: (sql) => db.execute(sql), hold, end: () => db.$client.end() };
  },
  "postgres.js"({ options, ...rest }) {
    const sql = postgres({ ...rest, connection: { options } });
    return { query: (text) => sql.unsafe(text), end: () => sql.end() };
  },
};

async function connect(name, moreOptions = "") {
  const store = await createStore(databases.find(({ client }) => client === "pg"));
  const { connection } = store.config;
  const admin = knex({ ...store.config, connection: { ...connection } });
  await admin.raw(bookings.create).finally(() => admin.destroy());
  const client = await clients[name]({ ...connection, options: connection.options + moreOptions });
  onTestFinished(() => client.end().then(store.drop));
  return client;
}

/** Runs `work` while a transaction holds the only connection. */
async function whileFull({ hold }, work) {
  const [held, done] = [deferred(), deferred()];
  const holding = hold(() => {
    held.resolve();
    return done.promise;
  });
  await Promise.race([held.promise, holding]);
  await work().finally(done.resolve);
  await holding;
}

describe.each(Object.keys(clients))("through %s", (name) => {
  it("an overlap is an exclusionViolation", async () => {
    const { query } = await connect(name);
    expect(await kindsOf(query(bookings.overlap))).toEqual(["exclusionViolation"]);
    const violation = violationOf(await rejectionOf(query(bookings.overlap)));
    expect(violation).toEqual(
      name === "Prisma" ? { constraint: "no_overlap" } : bookings.violation,
    );
  });

  it("a slow statement is a statementTimeout", async () => {
    const { query } = await connect(name, " -c statement_timeout=400");
    expect(await kindsOf(query("select 1 from pg_sleep(20)"))).toEqual(["statementTimeout"]);
  });

  // Its pool waits for ever.
  if (name === "postgres.js") return;

  it("a full pool is a poolTimeout", async () => {
    const client = await connect(name);
    await whileFull(client, async () => {
      const kinds = [client.query("select 1"), client.hold(async () => 1)].map(kindsOf);
      expect(await Promise.all(kinds)).toEqual([["poolTimeout"], ["poolTimeout"]]);
    });
  });
});

it("Prisma's maxWait is a poolTimeout, and its transaction's timeout is none", async () => {
  const client = await connect("Prisma");
  await whileFull(client, async () => {
    expect(await kindsOf(client.hold(async () => 1, { maxWait: 20 }))).toEqual(["poolTimeout"]);
  });
  const slow = () => new Promise((resolve) => setTimeout(resolve, 200));
  expect(await kindsOf(client.hold(slow, { timeout: 20 }))).toEqual([]);
});

it.each(["Query read timeout", "Queue limit reached.", "Connection terminated"])(
  "a value that Drizzle quotes, such as %j, decides no match",
  async (words) => {
    const { query } = await connect("Drizzle");
    expect(await kindsOf(query(drizzleSql`select 1 / 0, ${`job - ${words}`}::text`))).toEqual([]);
  },
);

it("PGlite's overlap is an exclusionViolation", async () => {
  const db = new PGlite();
  onTestFinished(() => db.close());
  await db.query(bookings.create);
  expect(violationOf(await rejectionOf(db.query(bookings.overlap)))).toEqual(bookings.violation);
});
