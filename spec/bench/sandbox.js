// A test with a few writes, cleaned up by a sandbox or by emptying a schema of 30 tables.
import knex from "knex";
import { ambient } from "../../dist/ambient.js";
import { useKnex } from "../../dist/knex.js";
import { createStore, databases } from "../support/store.ts";
import { alternate, row } from "./compare.js";

const tables = Array.from({ length: 30 }, (_, index) => `table_${index}`);

async function test({ db, join }) {
  await db(tables[0]).insert({ id: 1 });
  await join(async () => {
    await db(tables[1]).insert({ id: 1 });
    await db(tables[2]).insert({ id: 1 });
    await db(tables[0]).increment("n");
  });
  const [{ n }] = await db(tables[0]);
  if (n !== 1) throw new Error("The test did not start with empty tables");
}

const timed = (work) => async () => {
  const start = performance.now();
  await work();
  return (performance.now() - start) * 1e6;
};

for (const database of databases.filter(({ url }) => url)) {
  const { config, drop } = await createStore(database);
  const db = knex({ ...config, pool: { min: 1, max: 1 } });
  const store = ambient(useKnex(db));
  for (const table of tables) {
    await db.raw(`create table ${table} (id integer primary key, n integer default 0)`);
  }
  // Only PostgreSQL empties several tables in one statement.
  const truncated = database.client === "pg" ? [tables.join()] : tables;

  async function sandboxed() {
    const sandbox = await store.sandbox();
    await test(store);
    await sandbox.end();
  }
  async function truncating() {
    await test(store);
    for (const names of truncated) await db.raw(`truncate table ${names}`);
  }
  const times = await alternate([timed(sandboxed), timed(truncating)]);
  row(`${database.name}, a test: sandbox / TRUNCATE of 30 tables`, ...times, 0.5);
  await db.destroy();
  await drop();
}
