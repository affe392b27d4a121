// 20,000 random bodies on each database, shared among its providers.
import knex from "knex";
import { runRandomBodies } from "../database/followed/random-bodies.js";
import { schema } from "../database/followed/schema.js";
import { named } from "../support/libraries.js";
import { createStore, databases } from "../support/store.js";

const total = Number(process.argv[2] ?? 20_000);

async function runOn(database, library, range) {
  const store = await createStore(database);
  const { config, proxy } = await store.proxied();
  const other = knex({ ...store.config, pool: { min: 0, max: proxy ? 3 : 1 } });
  const opened = [];
  const t = {
    name: database.name,
    other,
    proxy,
    connect({ connection }) {
      t.client = library.connect(
        { ...config, connection: { ...config.connection, ...connection } },
        1,
      );
      opened.push(t.client);
    },
  };
  try {
    await other.raw("create table items (id integer primary key, n integer default 0)");
    for (const sql of schema[database.name]) await other.raw(sql);
    return await runRandomBodies(t, range);
  } finally {
    await Promise.all([other.destroy(), ...opened.map((client) => client.end())]);
    await proxy?.close();
    await store.drop();
  }
}

const results = [];
for (const database of databases) {
  const libraries = named("knex", "pg", "mysql2", "Kysely", "Drizzle").filter((library) =>
    library.databases.includes(database.name),
  );
  const count = total / libraries.length;
  const all = await Promise.all(
    libraries.map((library, index) =>
      runOn(database, library, { first: 1 + index * count, count }),
    ),
  );
  const sum = (verdict) => [verdict, all.reduce((before, counts) => before + counts[verdict], 0)];
  results.push({ database: database.name, ...Object.fromEntries(Object.keys(all[0]).map(sum)) });
}
console.table(results);
