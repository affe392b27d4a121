// On Node 20, one AsyncLocalStorage slows every promise in its process. So each side gets a process.
import { fork } from "node:child_process";
import { once } from "node:events";
import { ambient } from "../../dist/ambient.js";
import { withTx } from "../../dist/index.js";
import { alternate, batchOf, row } from "./compare.js";
import { connect, contenders, eachContender } from "./contenders.js";

async function side({ name, database, config, isAmbient }) {
  const contender = contenders.find((each) => each.name === name);
  const { provider, end } = await connect(contender, config);
  const store = isAmbient ? ambient(provider) : undefined;
  const batch = batchOf(
    () => withTx(store ?? provider, (tx) => contender.update(store?.db ?? tx, database)),
    200,
  );
  process.on("message", async () => process.send(await batch())).on("disconnect", end);
  process.send("ready");
}

async function start(settings) {
  const child = fork(import.meta.filename);
  const ask = async (message) => child.send(message) && (await once(child, "message"))[0];
  await ask(settings);
  return { batch: () => ask("run"), end: () => once(child.disconnect() ?? child, "exit") };
}

if (process.send) {
  await side((await once(process, "message"))[0]);
} else {
  await eachContender(async ({ title, contender, database, store: { config } }) => {
    const sides = [];
    for (const isAmbient of [true, false])
      sides.push(await start({ name: contender.name, database, config, isAmbient }));
    row(`${title}, ambient / not`, ...(await alternate(sides.map(({ batch }) => batch))), 1.1);
    await Promise.all(sides.map(({ end }) => end()));
  });
}
