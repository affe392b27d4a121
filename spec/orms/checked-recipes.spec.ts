// The manual's recipes as they are printed, and the libraries that it only names.
import { readFileSync } from "node:fs";
import { MikroORM, EntitySchema } from "@mikro-orm/postgresql";
import Database from "better-sqlite3";
import { TxAbortedError, withTx } from "tackle";
import { defineProvider } from "tackle/provider";
import { DataSource } from "typeorm";
import { expect, it, onTestFinished } from "vitest";
import { boom } from "../database/checked/faults.js";
import { eachProvider } from "../support/each-provider.js";
import { ignore, rejectionOf } from "../support/helpers.js";
import { postgresJs, typeorm } from "./checked-libraries.js";

const [, code] = /import { defineProvider } .*\n([^]*?)```/.exec(
  readFileSync("docs/guides/providers.md", "utf8"),
);
const recipes = new Function(
  "defineProvider",
  "sql",
  "dataSource",
  `${code}; return { "postgres.js": onPostgresJs, TypeORM: onTypeorm };`,
);

eachProvider([postgresJs, typeorm], (t) => {
  async function recipe() {
    await t.run(ignore);
    const { root } = t.client;
    return recipes(defineProvider, root, root.connection ?? {})[t.library];
  }

  it("the manual's recipe commits and rolls back", async () => {
    const provider = await recipe();
    await withTx(provider, (tx) => t.add(tx, 1));
    const failing = (tx) => t.add(tx, 2).then(() => Promise.reject(boom));
    expect([await rejectionOf(withTx(provider, failing)), await t.stored()]).toEqual([boom, [1]]);
  });

  t.on("PostgreSQL")("the manual's recipe honours isolationLevel, or refuses it", async () => {
    const show = (tx) => t.sql(tx, "show transaction_isolation");
    const level = withTx(await recipe(), show, { isolationLevel: "serializable" });
    if (t.library === "postgres.js") await expect(level).rejects.toThrow("does not honour");
    else expect(await level).toEqual([{ transaction_isolation: "serializable" }]);
  });
});

it("TypeORM on SQLite runs transactions in turn, and is refused one that overlaps", async () => {
  const source = new DataSource({ type: "better-sqlite3", database: ":memory:", driver: Database });
  await (await source.initialize()).query("create table items (id integer)");
  onTestFinished(() => source.destroy());
  const provider = recipes(defineProvider, undefined, source).TypeORM;
  const add = (id) => (manager) => manager.query(`insert into items values (${id})`);

  const refusal = await withTx(provider, async (manager) => {
    await add(1)(manager);
    return await rejectionOf(withTx(provider, add(2)));
  });
  await withTx(provider, add(3));
  expect(refusal.message).toContain("run them in turn");
  expect(await source.query("select id from items")).toEqual([{ id: 1 }, { id: 3 }]);
});

it("TypeORM on SQLite keeps answering other callers while a transaction rolls back", async () => {
  const source = new DataSource({ type: "better-sqlite3", database: ":memory:", driver: Database });
  await source.initialize();
  onTestFinished(() => source.destroy());
  const provider = defineProvider({
    transaction: (body) => source.transaction(body),
    execute: (manager, text) => manager.query(text),
  });
  async function readOften() {
    for (let count = 0; count < 100; count++) await source.query("select 1");
    return "read";
  }
  const failing = rejectionOf(withTx(provider, () => Promise.reject(boom)));
  expect(await Promise.all([failing, readOften()])).toEqual([boom, "read"]);
});

eachProvider([postgresJs], (t) => {
  async function onMikroOrm() {
    const { database, options, ...address } = t.config.connection;
    const properties = { id: { type: "number", primary: true } };
    const orm = await MikroORM.init({
      ...address,
      dbName: database,
      schema: options.split("=")[1],
      entities: [new EntitySchema({ name: "Item", tableName: "items", properties })],
    });
    onTestFinished(() => orm.close(true));
    return defineProvider({
      transaction: (body) => orm.em.fork().transactional(body),
      execute: (em, text) => em.execute(text),
    });
  }

  it("MikroORM flushes at the commit, but for what was cleared", async () => {
    const provider = await onMikroOrm();
    const failing = (em) => em.create("Item", { id: 1 }) && Promise.reject(boom);
    await withTx(provider, async (em) => {
      await withTx(provider.savepoints(em), failing).catch(() => em.clear());
      em.create("Item", { id: 2 });
    });
    expect(await t.stored()).toEqual([2]);
  });

  it("MikroORM's connection, if it is lost before COMMIT, gives an ordinary failure", async () => {
    const provider = await onMikroOrm();
    void t.proxy.on(/RELEASE/, "cut after");
    const error = await rejectionOf(withTx(provider, (em) => em.insert("Item", { id: 1 })));
    expect([error.constructor, await t.stored()]).toEqual([TxAbortedError, []]);
  });
});
