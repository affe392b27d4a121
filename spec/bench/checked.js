// Each checked provider beside its library's own transaction, with the same UPDATE.
import { fork } from "node:child_process";
import { once } from "node:events";
import knex from "knex";
import { withTx } from "../../dist/index.js";
import { kysely } from "../database/checked/libraries.ts";
import { heavyLibraries } from "../orms/checked-libraries.ts";
import { createStore, databases } from "../support/store.ts";
import { alternate, row } from "./compare.js";

const libraries = [kysely, ...heavyLibraries];

/** Each side has a process of its own, so that it pays for its own garbage only. */
async function serve() {
  const [{ way, name, config }] = await once(process, "message");
  const client = libraries.find((each) => each.name === name).connect(config, 1);
  if (config.client === "better-sqlite3") await client.sql(client.root, "pragma synchronous = off");
  const update = (tx) =>
    tx.item?.update({ where: { id: 1 }, data: { n: { increment: 1 } } }) ??
    client.sql(tx, "update items set n = n + 1 where id = 1");
  const run = (body) => (way === "own" ? client.own(body) : withTx(client.provider, body));
  async function time(statements, count) {
    async function body(tx) {
      for (let done = 0; done < statements; done++) await update(tx);
    }
    const start = performance.now();
    for (let done = 0; done < count; done++) await run(body);
    return ((performance.now() - start) * 1e6) / count;
  }
  process.on("disconnect", client.end).on("message", async () => {
    process.send({ one: await time(1, 5), hundred: await time(100, 1) });
  });
  process.send("ready");
}

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

/** Both sizes share a warm-up. */
async function compare(settings) {
  const sides = ["tackle", "own"].map((way) => ({
    way,
    child: fork(import.meta.filename),
    ones: [],
  }));
  const ask = async (child, message) => child.send(message) && (await once(child, "message"))[0];
  await Promise.all(sides.map(({ way, child }) => ask(child, { way, ...settings })));
  const batches = sides.map(({ child, ones }) => async () => {
    const { one, hundred } = await ask(child, "run");
    ones.push(one);
    return hundred;
  });
  const hundred = await alternate(batches, Number(process.env.BENCH_SECONDS ?? 5));
  await Promise.all(sides.map(({ child }) => once(child.disconnect() ?? child, "exit")));
  return { hundred, one: sides.map(({ ones }) => mean(ones.slice(ones.length >> 1))) };
}

async function measure({ name }, database, title) {
  const store = await createStore(database);
  const { config } = store;
  const db = knex({ ...config, connection: { ...config.connection } });
  await db.schema.createTable("items", (table) => [
    table.integer("id").primary(),
    table.integer("n"),
  ]);
  await db("items").insert({ id: 1, n: 0 });
  await db.destroy();
  const { one, hundred } = await compare({ name, config });
  row(`${title}, one statement`, ...one);
  row(`${title}, 100 statements`, ...hundred, 1.05);
  await store.drop();
}

if (process.send) await serve();
else {
  const only = new RegExp(process.env.BENCH_ONLY ?? "");
  for (const library of libraries) {
    for (const database of databases.filter(({ name }) => library.databases.includes(name))) {
      const title = `${library.name} on ${database.name}`;
      if (only.test(title)) await measure(library, database, title);
    }
  }
}
