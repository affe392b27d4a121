import { getEventListeners } from "node:events";
import knex from "knex";
import { tackle, withScope, withTx } from "../../dist/index.js";
import { useKnex } from "../../dist/knex.js";
import { heap } from "./compare.js";

/** The first batch compiles the code and fills the caches. The second is measured. */
async function growth(title, batch) {
  await batch();
  const before = await heap();
  await batch();
  console.log(`${title}: the heap changed by ${(((await heap()) - before) / 1024).toFixed(0)} KiB`);
}

const error = new RangeError();
const handlers = tackle(RangeError).with(() => 0);
await growth("1,000,000 dispatches and failed scopes", () => {
  for (let count = 0; count < 1e6; count++) {
    handlers.handle(error);
    withScope((scope) => scope.tackle().with(Boolean).capture(error));
  }
});

/**
 * The processor time for `work` on one batch. Each size goes through a million members in all, so
 * that both pay their share of garbage collection.
 */
function timeBatch(size, work) {
  const failures = Array.from({ length: size - 1 }, () => new Error("", { cause: new Error() }));
  const batch = new AggregateError([error, ...failures]);
  const rounds = 1e6 / size;
  globalThis.gc();
  const start = process.cpuUsage();
  for (let round = 0; round < rounds; round++) work(batch);
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000 / rounds;
}

function compareSizes(title, work) {
  timeBatch(10_000, work);
  const [small, large] = [timeBatch(10_000, work), timeBatch(100_000, work)];
  const ratio = (large / small).toFixed(1);
  console.log(`${title}: ${large.toFixed(0)} ms, ${ratio} times as long as 10,000`);
}

const print = console.error;
console.error = () => {};
compareSizes("100,000 failures with causes beside a match", (batch) => handlers.handle(batch));
console.error = print;
// A large table is slower for each entry. This shows how much of the ratio is the machine's.
compareSizes("  only putting them and their causes in a Set", ({ errors }) => {
  const seen = new Set();
  for (const failure of errors) seen.add(failure).add(failure.cause);
});

const connection = { filename: ":memory:" };
const db = knex({ client: "better-sqlite3", connection, useNullAsDefault: true });
const { signal } = new AbortController();
await growth("10,000 transactions on one signal", async () => {
  for (let count = 0; count < 1e4; count++) {
    await withTx(useKnex(db), (tx) => tx.raw("select 1"), { signal });
  }
});
console.log(`  listeners left on the signal: ${getEventListeners(signal, "abort").length}`);
await db.destroy();
