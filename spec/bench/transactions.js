import knex from "knex";
import { withTx } from "../../dist/index.js";
import { useKnex } from "../../dist/knex.js";
import { createStore, databases } from "../support/store.ts";
import { row } from "./compare.js";

const body = (tx) => tx("items").where({ id: 1 }).increment("n");
const casesOn = (db, provider = useKnex(db)) => ({
  tackle: () => withTx(provider, body),
  knex: () => db.transaction(body),
});

/**
 * A database's speed drifts within a second, so the two take turns every ten transactions: three
 * seconds to warm up, then twelve. The mean is taken, because a median would leave out the
 * garbage collector.
 */
async function alternate(cases) {
  const total = { tackle: 0, knex: 0 };
  const warm = performance.now() + 3000;
  let runs = 0;
  for (let round = 0; performance.now() < warm + 12_000; round++) {
    const counts = performance.now() > warm;
    for (const name of round % 2 ? ["tackle", "knex"] : ["knex", "tackle"]) {
      const start = performance.now();
      for (let count = 0; count < 10; count++) await cases[name]();
      if (counts) total[name] += (performance.now() - start) * 1e6;
    }
    if (counts) runs += 10;
  }
  return [total.tackle / runs, total.knex / runs];
}

/** What makes each database wait for the disk at a commit, as it does by default, and what not. */
const settings = {
  SQLite: {
    "commits synced": ["pragma journal_mode = delete", "pragma synchronous = full"],
    "no sync": ["pragma journal_mode = memory", "pragma synchronous = off"],
  },
  PostgreSQL: {
    "commits synced": ["set synchronous_commit = on"],
    "no sync": ["set synchronous_commit = off"],
  },
};

for (const database of databases.filter(({ name }) => name in settings)) {
  const store = await createStore(database);
  const db = knex({ ...store.config, pool: { min: 1, max: 1 } });
  await db.raw("create table items (id integer primary key, n integer)");
  await db("items").insert({ id: 1, n: 0 });
  for (const [title, statements] of Object.entries(settings[database.name])) {
    for (const sql of statements) await db.raw(sql);
    row(`${database.name}, ${title} / knex.transaction`, ...(await alternate(casesOn(db))), 1.05);
  }
  await db.destroy();

  const { config, proxy } = await store.proxied();
  if (proxy) {
    const counted = knex(config);
    await counted("items");
    for (const [name, run] of Object.entries(casesOn(counted))) {
      const before = proxy.roundTrips();
      await run();
      console.log(`  round trips of ${name}: ${proxy.roundTrips() - before}`);
    }
    await counted.destroy();
    await proxy.close();
  }
  await store.drop();
}
