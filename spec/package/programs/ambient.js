import { setTimeout as sleep } from "node:timers/promises";
import { withTx } from "tackle";
import { ambient } from "tackle/ambient";

let count = 0;
const store = ambient({
  root: {},
  begin: () => ({ handle: { id: count++ }, commit() {}, rollback() {} }),
});
const timers = [];
let mixedUp = 0;

async function body(handle) {
  // It outlives the transaction, and keeps its async context.
  timers.push(setInterval(Boolean, 60_000));
  for (let step = 0; step < 3; step++) {
    await sleep((handle.id * (step + 7)) % 5);
    if (store.db.id !== handle.id) mixedUp++;
  }
  return new WeakRef(handle);
}

const handles = await Promise.all(Array.from({ length: 1000 }, () => withTx(store, body)));
await sleep(10);
globalThis.gc();
console.log(`mixed up: ${mixedUp}, retained: ${handles.filter((each) => each.deref()).length}`);
timers.forEach(clearInterval);
