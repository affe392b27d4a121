// The table of docs/guides/sql.md: a duplicate key, provoked through each library.
import { PGlite } from "@electric-sql/pglite";
import { createClient } from "@libsql/client";
import { EntitySchema, MikroORM } from "@mikro-orm/postgresql";
import knex from "knex";
import { Model } from "objection";
import postgres from "postgres";
import { DataTypes, Sequelize } from "sequelize";
import { findError } from "tackle";
import { foreignKeyViolation, uniqueViolation, violationOf } from "tackle/sql";
import { DataSource } from "typeorm";
import { expect, it, onTestFinished } from "vitest";
import { rejectionOf } from "../support/helpers.js";
import { createStore, databases } from "../support/store.js";

const create = "create table users (name varchar(9), constraint users_name unique (name))";
const insert = "insert into users values ('a')";

/** Each gives a function that inserts the same row, and one that closes. */
const clients = {
  async Objection(config) {
    const db = knex(config);
    const User = class extends Model {
      static tableName = "users";
      static idColumn = "name";
    };
    return [() => User.query(db).insert({ name: "a" }), () => db.destroy()];
  },
  async Sequelize({ client, connection: { user, options, ...rest } }) {
    const dialect = client === "pg" ? "postgres" : "mysql";
    const db = new Sequelize({
      ...rest,
      username: user,
      dialect,
      dialectOptions: options && { options },
      logging: false,
    });
    const User = db.define(
      "user",
      { name: { type: DataTypes.STRING, primaryKey: true } },
      { timestamps: false },
    );
    return [() => User.create({ name: "a" }), () => db.close()];
  },
  async TypeORM({ client, connection: { user, options, ...rest } }) {
    const type = client === "pg" ? "postgres" : "mysql";
    const db = await new DataSource({
      ...rest,
      username: user,
      type,
      connectorPackage: "mysql2",
      extra: options && { options },
    }).initialize();
    return [() => db.query(insert), () => db.destroy()];
  },
  async MikroORM({ connection: { database, options, ...rest } }) {
    const User = new EntitySchema({
      name: "users",
      properties: { name: { type: "string", primary: true } },
    });
    const orm = await MikroORM.init({
      ...rest,
      dbName: database,
      entities: [User],
      schema: options.split("=")[1],
    });
    return [() => orm.em.fork().insert(User, { name: "a" }), () => orm.close()];
  },
  async "postgres.js"({ connection: { options, ...rest } }) {
    const sql = postgres({ ...rest, connection: { search_path: options.split("=")[1] } });
    return [() => sql.unsafe(insert), () => sql.end()];
  },
};

const violations = {
  PostgreSQL: { constraint: "users_name", table: "users", columns: ["name"] },
  MariaDB: { constraint: "users_name" },
  MySQL: { constraint: "users_name", table: "users" },
  SQLite: { table: "users", columns: ["name"] },
};

async function expectDuplicate(add, expected) {
  await add();
  const error = await rejectionOf(add());
  expect([findError(error, uniqueViolation), findError(error, foreignKeyViolation)]).toEqual([
    expect.any(Error),
    undefined,
  ]);
  expect(violationOf(error)).toEqual(expected);
}

it.each([
  ...["Objection", "Sequelize", "TypeORM"].flatMap((name) =>
    databases.filter(({ url }) => url).map((database) => [name, database.name]),
  ),
  ["MikroORM", "PostgreSQL"],
  ["postgres.js", "PostgreSQL"],
])("knows a duplicate key from %s on %s", async (name, database) => {
  const store = await createStore(databases.find((each) => each.name === database));
  const copy = () => ({ ...store.config, connection: { ...store.config.connection } });
  const db = knex(copy());
  await db.raw(create).finally(() => db.destroy());
  const [add, close] = await clients[name](copy());
  onTestFinished(() => close().then(store.drop));
  await expectDuplicate(add, violations[database]);
});

it.each([
  ["PGlite", () => new PGlite(), "query", "PostgreSQL"],
  ["libsql", () => createClient({ url: ":memory:" }), "execute", "SQLite"],
])("knows a duplicate key from %s", async (_name, open, method, database) => {
  const db = open();
  onTestFinished(() => db.close());
  await db[method](create);
  await expectDuplicate(() => db[method](insert), violations[database]);
});
