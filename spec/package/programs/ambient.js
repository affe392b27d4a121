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

// V8 holds a closure, and so one handle, while it optimises that on another thread.
// A handle that the timers hold stays through every collection.
let retained = handles.length;
for (let pass = 0; pass < 200 && retained > 0; pass++) {
  await sleep(25);
  globalThis.gc();
  retained = handles.filter((each) => each.deref()).length;
}
console.log(`mixed up: ${mixedUp}, retained: ${retained}`);
timers.forEach(clearInterval);
