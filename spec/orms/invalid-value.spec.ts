// Values that do not fit, provoked through each ORM's models, as a route's parameter would reach them.
import { PGlite } from "@electric-sql/pglite";
import { createClient } from "@libsql/client";
import { EntitySchema as MikroSchema, MikroORM } from "@mikro-orm/postgresql";
import { PrismaLibSql } from "@prisma/adapter-libsql";
import { PrismaMariaDb } from "@prisma/adapter-mariadb";
import { PrismaPg } from "@prisma/adapter-pg";
import * as sequelize7 from "@sequelize/core";
import { PostgresDialect } from "@sequelize/postgres";
import knex from "knex";
import { Model } from "objection";
import postgres from "postgres";
import { DataTypes, Sequelize } from "sequelize";
import { findError } from "tackle";
import { uniqueViolation, violationOf } from "tackle/sql";
import { DataSource, EntitySchema } from "typeorm";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { kindsOf } from "../database/sql/limits.js";
import { rejectionOf } from "../support/helpers.js";
import { createStore, databases } from "../support/store.js";
import { PrismaClient } from "./generated/client.js";
import { PrismaClient as MysqlClient } from "./generated/mysql/client.js";
import { PrismaClient as SqliteClient } from "./generated/sqlite/client.js";

const schemaOf = ({ options }) => options.split("=")[1];

/** Each gives `find(id)` and `add(row)` for the table `tokens`, and `end`. */
const clients = {
  Objection({ client, connection }) {
    const db = knex({ client, connection });
    const Token = class extends Model {
      static tableName = "tokens";
    };
    return {
      find: (id) => Token.query(db).findById(id),
      add: (row) => Token.query(db).insert(row),
      end: () => db.destroy(),
    };
  },
  Sequelize({ client, connection: { user, options, ...rest } }) {
    const db = new Sequelize({
      ...rest,
      username: user,
      dialect: client === "pg" ? "postgres" : "mysql",
      dialectOptions: options && { options },
      logging: false,
    });
    return sequelizeClient(db, DataTypes);
  },
  "Sequelize 7"({ connection }) {
    const db = new sequelize7.Sequelize({ ...connection, dialect: PostgresDialect });
    return sequelizeClient(db, sequelize7.DataTypes);
  },
  async TypeORM({ client, connection: { user, options, ...rest } }) {
    const columns = { id: { type: String, primary: true }, word: { type: String } };
    const Token = new EntitySchema({ name: "tokens", columns });
    const db = await new DataSource({
      ...rest,
      username: user,
      type: client === "pg" ? "postgres" : "mysql",
      connectorPackage: "mysql2",
      extra: options && { options },
      entities: [Token],
    }).initialize();
    return {
      find: (id) => db.manager.findOneBy(Token, { id }),
      add: (row) => db.manager.insert(Token, row),
      end: () => db.destroy(),
    };
  },
  async MikroORM({ connection }) {
    const { database: dbName, host, port, user, password } = connection;
    const properties = { id: { type: "uuid", primary: true }, word: { type: "string" } };
    const Token = new MikroSchema({ name: "tokens", properties });
    const settings = { host, port, user, password, dbName, schema: schemaOf(connection) };
    const orm = await MikroORM.init({ ...settings, entities: [Token] });
    return {
      find: (id) => orm.em.fork().findOne(Token, id),
      add: (row) => orm.em.fork().insert(Token, row),
      end: () => orm.close(),
    };
  },
  Prisma({ client, connection }) {
    const db =
      client === "pg"
        ? new PrismaClient({ adapter: new PrismaPg(connection, { schema: schemaOf(connection) }) })
        : new MysqlClient({ adapter: new PrismaMariaDb(connection) });
    return {
      find: (id) => db.token.findUnique({ where: { id } }),
      add: (data) => db.token.create({ data }),
      end: () => db.$disconnect(),
    };
  },
  "postgres.js"({ connection: { options, ...rest } }) {
    const sql = postgres({ ...rest, connection: { options } });
    return {
      find: (id) => sql`select * from tokens where id = ${id}`,
      add: (row) => sql`insert into tokens ${sql(row)}`,
      end: () => sql.end(),
    };
  },
};

function sequelizeClient(db, { UUID, STRING }) {
  const columns = { id: { type: UUID, primaryKey: true }, word: STRING };
  const Token = db.define("token", columns, { timestamps: false });
  return {
    find: (id) => Token.findByPk(id),
    add: (row) => Token.create(row),
    end: () => db.close(),
  };
}

async function connect(name, database) {
  const store = await createStore(database);
  const copy = () => ({ ...store.config, connection: { ...store.config.connection } });
  const admin = knex(copy());
  const uuid = database.name === "MySQL" ? "char(36)" : "uuid";
  await admin
    .raw(`create table tokens (id ${uuid} primary key, word varchar(3))`)
    .finally(() => admin.destroy());
  const client = await clients[name](copy());
  onTestFinished(() => client.end().then(store.drop));
  return client;
}

const id = "0b0e7f6e-5f0c-4a57-9d0e-3c1f6f1f2a10";
const onEveryServer = ["Objection", "Sequelize", "TypeORM", "Prisma"];

describe.each(databases.filter(({ url }) => url))("on $name", (database) => {
  const isPostgres = database.name === "PostgreSQL";

  it.each(isPostgres ? Object.keys(clients) : onEveryServer)(
    "a text that is too long is an invalidValue through %s",
    async (name) => {
      const { add } = await connect(name, database);
      expect(await kindsOf(add({ id, word: "long" }))).toEqual(["invalidValue"]);
    },
  );

  // MariaDB and MySQL just find no row.
  if (!isPostgres) return;

  it.each(Object.keys(clients))(
    "a search for a malformed UUID is an invalidValue through %s",
    async (name) => {
      const { find } = await connect(name, database);
      expect(await kindsOf(find("nope"))).toEqual(["invalidValue"]);
    },
  );

  it.each(Object.keys(clients))(
    "a row with a malformed UUID is an invalidValue through %s",
    async (name) => {
      const { add } = await connect(name, database);
      expect(await kindsOf(add({ id: "nope", word: "a" }))).toEqual(["invalidValue"]);
    },
  );

  it("Sequelize 7 prints no deprecation warning when its errors are matched", async () => {
    const { add, find } = await connect("Sequelize 7", database);
    await add({ id, word: "a" });
    const errors = [await rejectionOf(add({ id, word: "b" })), await rejectionOf(find("nope"))];
    // Node prints each deprecation only once, so this watches the getters that would print it.
    const { prototype } = sequelize7.BaseError;
    const getters = ["parent", "original"].map((key) => vi.spyOn(prototype, key, "get"));
    expect(findError(errors[0], uniqueViolation)).toBe(errors[0]);
    expect(errors.map(violationOf)).toEqual([
      { constraint: "tokens_pkey", table: "tokens", columns: ["id"] },
      undefined,
    ]);
    for (const getter of getters) expect(getter).not.toHaveBeenCalled();
  });
});

it("a malformed UUID is an invalidValue through PGlite", async () => {
  const db = new PGlite();
  onTestFinished(() => db.close());
  expect(await kindsOf(db.query("select $1::uuid", ["nope"]))).toEqual(["invalidValue"]);
});

describe.each([
  "insert into typed values ('nope', 1)",
  "insert into typed values (1, 'many')",
  "select json('{')",
])("on SQLite, %j is an invalidValue", (sql) => {
  const create = "create table typed (id integer primary key, n integer) strict";

  it("through libsql", async () => {
    const db = createClient({ url: ":memory:" });
    onTestFinished(() => db.close());
    await db.execute(create);
    expect(await kindsOf(db.execute(sql))).toEqual(["invalidValue"]);
  });

  it("through Prisma", async () => {
    const db = new SqliteClient({ adapter: new PrismaLibSql({ url: ":memory:" }) });
    onTestFinished(() => db.$disconnect());
    await db.$executeRawUnsafe(create);
    expect(await kindsOf(db.$queryRawUnsafe(sql))).toEqual(["invalidValue"]);
  });
});
