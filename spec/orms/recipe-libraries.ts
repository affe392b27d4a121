// Rows as in checked-libraries.ts, whose providers are the manual's recipes.
import { EntitySchema, MikroORM } from "@mikro-orm/postgresql";
import { Sequelize } from "sequelize";
import { postgresJs, typeorm } from "./checked-libraries.js";
import { useMikroOrm, usePostgres, useSequelize, useTypeorm } from "./recipes.js";

const withProvider = (client, provider) => ({
  ...client,
  provider,
  savepoints: provider.savepoints,
});

function connectPostgresJs(...args) {
  const client = postgresJs.connect(...args);
  return withProvider(client, usePostgres(client.root));
}

function connectTypeorm(...args) {
  const client = typeorm.connect(...args);
  const provider = useTypeorm(client.root.connection);
  // The data source may still be connecting, and a query of the client's waits for that.
  const ready = client.sql(client.root, "select 1");
  const begin = (options) => ready.then(() => provider.begin(options));
  return withProvider(client, { ...provider, begin });
}

function connectMikroOrm({ connection: { database, options, ...address } }, max) {
  const properties = {
    id: { type: "number", primary: true, autoincrement: false },
    n: { type: "number", version: true },
  };
  const isOnKnex = "initSync" in MikroORM;
  const settings = {
    ...address,
    dbName: database,
    // Version 6 gives these to knex, and version 7 to pg.
    driverOptions: isOnKnex ? { connection: { options } } : { options },
    pool: { min: 0, max },
    entities: [new EntitySchema({ name: "Item", tableName: "items", properties })],
  };
  const orm = isOnKnex ? MikroORM.initSync(settings) : new MikroORM(settings);
  const client = {
    root: orm.em,
    own: (body) => orm.em.fork().transactional(body),
    sql: (em, text) => em.execute(text),
    inUse: () => 0,
    end: () => orm.close(true),
  };
  return withProvider(client, useMikroOrm(orm.em));
}

function connectSequelize({ client: driver, connection }, max) {
  const { user: username, options, ...address } = connection;
  const sequelize = new Sequelize({
    ...address,
    ...(driver === "pg"
      ? { dialect: "postgres", dialectOptions: { options } }
      : { dialect: "mysql" }),
    username,
    pool: { max },
    logging: false,
  });
  const client = {
    root: sequelize,
    lacksReadOnly: true,
    own: (body) => sequelize.transaction(body),
    sql: async (transaction, text) => (await sequelize.query(text, { transaction }))[0],
    inUse: () => sequelize.connectionManager.pool.using,
    end: () => sequelize.close(),
  };
  return withProvider(client, useSequelize(sequelize));
}

export const postgresRecipe = { ...postgresJs, connect: connectPostgresJs };
export const typeormRecipe = { ...typeorm, connect: connectTypeorm };
export const mikroOrmRecipe = {
  name: "MikroORM",
  databases: ["PostgreSQL"],
  connect: connectMikroOrm,
};
export const sequelizeRecipe = {
  name: "Sequelize",
  databases: typeorm.databases,
  connect: connectSequelize,
};
