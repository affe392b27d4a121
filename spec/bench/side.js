// One side of a comparison, in a process of its own. In a shared one, each side would pay for the
// other's garbage; and on Node 20, one AsyncLocalStorage slows every promise in its process.
import { AsyncLocalStorage } from "node:async_hooks";
import { fork } from "node:child_process";
import { once } from "node:events";
import { pathToFileURL } from "node:url";
import { ambient } from "../../dist/ambient.js";
import { withTx } from "../../dist/index.js";
import { alternate } from "./compare.js";
import { connect, contenders } from "./contenders.js";

/** On a busy machine, the time that this process computes says more than the time that passes. */
function microseconds() {
  if (process.env.BENCH_CLOCK !== "cpu") return performance.now() * 1000;
  const { user, system } = process.cpuUsage();
  return user + system;
}

/**
 * A function that runs one transaction in the given way: "own", "tackle", "storage", "ambient", or
 * `{ dist }` for the build of tackle in that folder.
 */
export async function transactionOf({ way, contender, database, statements }, client) {
  const store = way === "ambient" ? ambient(client.provider) : undefined;
  async function body(tx) {
    for (let count = 0; count < statements; count++)
      await contender.update(store?.db ?? tx, database);
  }
  if (way.dist) {
    const load = (entry) => import(pathToFileURL(`${way.dist}/${entry}.js`));
    const [core, entry] = [await load("index"), await load(contender.name.toLowerCase())];
    const provider = Object.values(entry)[0](client.root, client.pool);
    return () => core.withTx(provider, body);
  }
  if (way === "storage") {
    const storage = new AsyncLocalStorage();
    return () => storage.run({}, () => withTx(client.provider, body));
  }
  return way === "own"
    ? () => contender.own(client.root, body)
    : () => withTx(store ?? client.provider, body);
}

/** Nanoseconds for one transaction in each of the ways. */
export async function compareWays(ways, { contender, database, store: { config } }, statements) {
  const children = ways.map(() => fork(import.meta.filename));
  const ask = async (child, message) => child.send(message) && (await once(child, "message"))[0];
  const settings = { name: contender.name, database, config, statements };
  await Promise.all(ways.map((way, index) => ask(children[index], { ...settings, way })));
  const times = await alternate(children.map((child) => () => ask(child, "run")));
  await Promise.all(children.map((child) => once(child.disconnect() ?? child, "exit")));
  return times;
}

if (process.send) {
  const [settings] = await once(process, "message");
  const contender = contenders.find(({ name }) => name === settings.name);
  const client = await connect(contender, settings.config);
  const run = await transactionOf({ ...settings, contender }, client);
  const count = Math.ceil(200 / settings.statements);
  process.on("disconnect", client.end).on("message", async () => {
    const start = microseconds();
    for (let done = 0; done < count; done++) await run();
    process.send(((microseconds() - start) * 1000) / count);
  });
  process.send("ready");
}
