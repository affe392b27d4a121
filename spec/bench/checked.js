// Each checked provider beside its library's own transaction, with the same UPDATE.
import { fork } from "node:child_process";
import { once } from "node:events";
import knex from "knex";
import { withTx } from "../../dist/index.js";
import { kysely } from "../checked/libraries.ts";
import { heavyLibraries } from "../orms/checked-libraries.ts";
import { createStore, databases } from "../support/store.ts";
import { alternate, row } from "./compare.js";

const libraries = [kysely, ...heavyLibraries];

/** Each side has a process of its own, so that it pays for its own garbage only. */
async function serve() {
  const [{ way, name, config, statements }] = await once(process, "message");
  const client = libraries.find((each) => each.name === name).connect(config, 1);
  if (config.client === "better-sqlite3") await client.sql(client.root, "pragma synchronous = off");
  const update = (tx) =>
    tx.item?.update({ where: { id: 1 }, data: { n: { increment: 1 } } }) ??
    client.sql(tx, "update items set n = n + 1 where id = 1");
  async function body(tx) {
    for (let count = 0; count < statements; count++) await update(tx);
  }
  const run = way === "own" ? () => client.own(body) : () => withTx(client.provider, body);
  const count = Math.ceil(100 / statements);
  process.on("disconnect", client.end).on("message", async () => {
    const start = performance.now();
    for (let done = 0; done < count; done++) await run();
    process.send(((performance.now() - start) * 1e6) / count);
  });
  process.send("ready");
}

async function compare(settings) {
  const sides = ["tackle", "own"].map((way) => ({ way, child: fork(import.meta.filename) }));
  const ask = async (child, message) => child.send(message) && (await once(child, "message"))[0];
  await Promise.all(sides.map(({ way, child }) => ask(child, { way, ...settings })));
  const times = await alternate(sides.map((side) => () => ask(side.child, "run")));
  await Promise.all(sides.map(({ child }) => once(child.disconnect() ?? child, "exit")));
  return times;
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
  row(`${title}, one statement`, ...(await compare({ name, config, statements: 1 })));
  row(`${title}, 100 statements`, ...(await compare({ name, config, statements: 100 })), 1.05);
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
