// The manual's recipes as they are printed, and what is particular to their libraries.
import { resolve } from "node:path";
import { MikroORM, EntitySchema } from "@mikro-orm/postgresql";
import Database from "better-sqlite3";
import { findError, TxAbortedError, withTx } from "tackle";
import { defineProvider } from "tackle/provider";
import { readOnlyViolation } from "tackle/sql";
import { DataSource } from "typeorm";
import ts from "typescript";
import { expect, it, onTestFinished } from "vitest";
import { boom } from "../database/checked/faults.js";
import { eachProvider } from "../support/each-provider.js";
import { ignore, rejectionOf } from "../support/helpers.js";
import { postgresJs } from "./checked-libraries.js";
import {
  mikroOrmRecipe,
  postgresRecipe,
  sequelizeRecipe,
  typeormRecipe,
} from "./recipe-libraries.js";
import { addUser, recipeFiles, useTypeorm } from "./recipes.js";

it("the recipes compile", { timeout: 300_000 }, () => {
  const { config } = ts.readConfigFile("spec/orms/tsconfig.json", ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, resolve("spec/orms"));
  const host = ts.createCompilerHost(options);
  const program = ts.createProgram(recipeFiles, options, host);
  const faults = recipeFiles.flatMap((file) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(file)),
  );
  expect([recipeFiles.length, ts.formatDiagnostics(faults, host)]).toEqual([5, ""]);
});

eachProvider([postgresRecipe, typeormRecipe, mikroOrmRecipe, sequelizeRecipe], (t) => {
  const addAndThrow = (id) => (tx) => t.add(tx, id).then(() => Promise.reject(boom));

  it("the manual's recipe commits and rolls back", async () => {
    await t.run((tx) => t.add(tx, 1));
    expect([await rejectionOf(t.run(addAndThrow(2))), await t.stored()]).toEqual([boom, [1]]);
  });

  it("the manual's recipe gives savepoints, at any depth", async () => {
    await t.run((tx) =>
      t.savepoint(tx, async (inner) => {
        await t.savepoint(inner, (deeper) => t.add(deeper, 1));
        expect(await rejectionOf(t.savepoint(inner, addAndThrow(2)))).toBe(boom);
        await rejectionOf(t.savepoint(inner, (deeper) => t.add(deeper, 1)));
        await t.add(inner, 3);
      }),
    );
    expect(await t.stored()).toEqual([1, 3]);
  });

  t.on("PostgreSQL")(
    "the manual's recipe reports no success after a swallowed failure",
    async () => {
      const body = (tx) => t.add(tx, 1).then(() => t.add(tx, 1).catch(ignore));
      expect(await rejectionOf(t.run(body))).toBeInstanceOf(TxAbortedError);
    },
  );

  t.on("PostgreSQL")("the manual's recipe honours isolationLevel", async () => {
    const show = (tx) => t.sql(tx, "select current_setting('transaction_isolation') as level");
    const level = await t.run(show, { isolationLevel: "serializable" });
    expect(level).toEqual([{ level: "serializable" }]);
  });

  it("the manual's recipe honours readOnly, or refuses it", async () => {
    const error = await rejectionOf(t.run((tx) => t.add(tx, 1), { readOnly: true }));
    if (t.client.lacksReadOnly) expect(error.parameter).toBe("options.readOnly");
    else expect(findError(error, readOnlyViolation)).toBeDefined();
  });
});

eachProvider([postgresJs], (t) => {
  it("the manual's example adds a user", async () => {
    await t.other.raw("create table users (name text)");
    await addUser(t.client.root, "first");
    expect(await t.other("users").pluck("name")).toEqual(["first"]);
  });
});

it("TypeORM on SQLite runs transactions in turn, and is refused one that overlaps", async () => {
  const source = new DataSource({ type: "better-sqlite3", database: ":memory:", driver: Database });
  await (await source.initialize()).query("create table items (id integer)");
  onTestFinished(() => source.destroy());
  const provider = useTypeorm(source);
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
    // MikroORM 7 keeps a connection that it has lost, and then never finishes closing.
    onTestFinished(() => void orm.close(true));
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
