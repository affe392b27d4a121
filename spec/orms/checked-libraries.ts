// The checked set-ups that need this package, each as its library's manual shows it.
import { createClient } from "@libsql/client";
import { PrismaLibSql } from "@prisma/adapter-libsql";
import { PrismaMariaDb } from "@prisma/adapter-mariadb";
import { PrismaPg } from "@prisma/adapter-pg";
import { drizzle as drizzleOnLibsql } from "drizzle-orm/libsql";
import { drizzle as drizzleOnPostgres } from "drizzle-orm/postgres-js";
import postgres from "postgres";
import { DataSource, EntitySchema } from "typeorm";
import { defineProvider, useDrizzle, usePrisma } from "../database/checked/entries.js";
import { mysqlFamily } from "../support/servers.js";
import { PrismaClient } from "./generated/client.js";
import { PrismaClient as MysqlClient } from "./generated/mysql/client.js";
import { PrismaClient as SqliteClient } from "./generated/sqlite/client.js";

// `staysLocked`: with or without tackle, libsql keeps its file locked after a refused COMMIT, and
// cannot commit on a connection that has found the file busy.
// `lazyAdd` gives the library's own kind of write, which is sent some time after it is built.

const schemaOf = ({ options }) => options.split(/[= ]/)[2];

// These libraries keep their pools to themselves. With a pool of one, the next transaction shows a leak.
const common = { isChecked: true, inUse: () => 0, crowd: 20 };

function openPostgres({ connection }, max) {
  const { options: _options, ...address } = connection;
  const search = { search_path: schemaOf(connection) };
  // By default it waits before it connects again, and logs each warning.
  return postgres({ ...address, max, connection: search, backoff: () => 0, onnotice() {} });
}

function connectPostgres(config, max) {
  const sql = openPostgres(config, max);
  const provider = defineProvider({
    transaction: (body, { isolationLevel, readOnly }) => {
      const level = isolationLevel ? `isolation level ${isolationLevel}` : "";
      return sql.begin(`${level} ${readOnly ? "read only" : ""}`, body);
    },
    execute: (tx, text) => tx.unsafe(text),
    root: sql,
    honours: ["isolationLevel", "readOnly"],
  });
  return {
    ...common,
    root: sql,
    provider,
    savepoints: provider.savepoints,
    own: (body) => sql.begin(body),
    lazyAdd: (handle, id) => handle`insert into items (id) values (${id})`,
    sql: async (handle, text) => await handle.unsafe(text),
    end: () => sql.end({ timeout: 0 }),
  };
}

export const Item = new EntitySchema({
  name: "Item",
  tableName: "items",
  columns: { id: { type: Number, primary: true }, n: { type: Number, default: 0 } },
});

function connectTypeorm({ client, connection }, max, options = {}) {
  const { user: username, options: startUp, ...address } = connection;
  const source = new DataSource({
    ...address,
    username,
    poolSize: max,
    entities: [Item],
    // TypeORM would prefer the old mysql driver, which cannot log in to MySQL 8.4.
    ...(client === "pg"
      ? { type: "postgres", extra: { options: startUp } }
      : { type: "mariadb", connectorPackage: "mysql2" }),
    ...options,
  });
  const ready = source.initialize();
  const own = (...args) => ready.then(() => source.transaction(...args));
  const provider = defineProvider({
    transaction: (body, { isolationLevel }) =>
      isolationLevel ? own(isolationLevel.toUpperCase(), body) : own(body),
    execute: (manager, text) => manager.query(text),
    root: source.manager,
    honours: ["isolationLevel"],
  });
  return {
    ...common,
    root: source.manager,
    provider,
    savepoints: provider.savepoints,
    lacksReadOnly: true,
    holdsAborted: true,
    own,
    lazyAdd: (manager, id) => manager.save(Item, { id }),
    sql: async (handle, text) =>
      await (source.isInitialized ? handle.query(text) : ready.then(() => handle.query(text))),
    end: () => ready.then(() => source.destroy()).catch(() => {}),
  };
}

function connectPrisma({ client, connection }, max, options = {}) {
  const { user, password, host, port, database } = connection;
  const [Client, adapter] = {
    pg() {
      const query = new URLSearchParams({ options: connection.options });
      const connectionString = `postgres://${user}:${password}@${host}:${port}/${database}?${query}`;
      const schema = schemaOf(connection);
      return [PrismaClient, new PrismaPg({ connectionString, max }, { schema })];
    },
    mysql2: () => [MysqlClient, new PrismaMariaDb({ ...connection, connectionLimit: max })],
    "better-sqlite3": () => [
      SqliteClient,
      new PrismaLibSql({ url: `file:${connection.filename}` }),
    ],
  }[client]();
  const transactionOptions = { maxWait: 50_000, timeout: 50_000 };
  const prisma = new Client({ adapter, transactionOptions, ...options });
  return {
    ...common,
    root: prisma,
    provider: usePrisma(prisma),
    savepoints: usePrisma,
    staysLocked: client === "better-sqlite3",
    lacksReadOnly: true,
    preparesRawSql: true,
    own: (body) => prisma.$transaction(body),
    // With nothing to update, Prisma reads first and then inserts.
    lazyAdd: (handle, id) => handle.item.upsert({ where: { id }, create: { id }, update: {} }),
    sql: async (handle, text) =>
      await handle[text.startsWith("select") ? "$queryRawUnsafe" : "$executeRawUnsafe"](text),
    end: () => prisma.$disconnect(),
  };
}

function connectDrizzle(config, max, options = {}) {
  const isPostgres = config.client === "pg";
  const client = isPostgres
    ? openPostgres(config, max)
    : createClient({ url: `file:${config.connection.filename}` });
  const db = (isPostgres ? drizzleOnPostgres : drizzleOnLibsql)(client, options);
  return {
    ...common,
    root: db,
    provider: useDrizzle(db),
    savepoints: useDrizzle,
    staysLocked: !isPostgres,
    crowd: isPostgres ? common.crowd : 0,
    lacksReadOnly: !isPostgres,
    own: (body) => db.transaction(body),
    lazyAdd: (handle, id) =>
      handle[isPostgres ? "execute" : "run"](`insert into items (id) values (${id})`),
    sql: async (handle, text) =>
      isPostgres ? await handle.execute(text) : (await handle.run(text)).rows,
    end: () => (isPostgres ? client.end({ timeout: 0 }) : client.close()),
  };
}

const row = (name, databases, connect) => ({ name, databases, connect });

export const postgresJs = row("postgres.js", ["PostgreSQL"], connectPostgres);
export const typeorm = row("TypeORM", ["PostgreSQL", ...mysqlFamily], connectTypeorm);
export const prisma = row(
  "Prisma with no pool",
  ["PostgreSQL", ...mysqlFamily, "SQLite"],
  connectPrisma,
);
export const drizzle = row(
  "Drizzle with postgres.js or libsql",
  ["PostgreSQL", "SQLite"],
  connectDrizzle,
);

export const heavyLibraries = [postgresJs, typeorm, prisma, drizzle];
