// 10,000 transfers on each database, from four processes, while connections are cut.
import { fork } from "node:child_process";
import { once } from "node:events";
import knex from "knex";
import { connectKnex } from "../support/libraries.js";
import { audit, createLedger, runTransfers } from "../support/load.js";
import { startProxy } from "../support/proxy.js";
import { createStore, databases } from "../support/store.js";

const seeds = [1, 2, 3, 4];

async function worker({ config, seed }) {
  const { host, port } = config.connection;
  const proxy = host ? await startProxy(host, port) : undefined;
  const connection = {
    ...config.connection,
    ...(proxy && { host: "127.0.0.1", port: proxy.port }),
  };
  const client = connectKnex({ ...config, connection, log: { warn() {} } }, proxy ? 3 : 1);
  const outcomes = await runTransfers(client, proxy, { seed, count: 2500, workers: 3 });
  await client.end();
  await proxy?.close();
  process.send(outcomes, () => process.disconnect());
}

async function soak(database) {
  const store = await createStore(database);
  const config = JSON.parse(JSON.stringify(store.config)) as object;
  const db = knex(store.config);
  await createLedger(db);
  const reports = await Promise.all(
    seeds.map(async (seed) => {
      const child = fork(import.meta.filename);
      child.on("exit", (code) => code && (process.exitCode = code));
      child.send({ config, seed });
      return (await once(child, "message"))[0];
    }),
  );
  const result = await audit(db, Object.assign({}, ...reports));
  await db.destroy();
  await store.drop();
  if (result.untrue.length > 0 || !result.conserved) process.exitCode = 1;
  return { database: database.name, ...result, untrue: result.untrue.length };
}

if (process.send) {
  await worker((await once(process, "message"))[0]);
} else {
  const results = [];
  for (const database of databases) results.push(await soak(database));
  console.table(results);
}
