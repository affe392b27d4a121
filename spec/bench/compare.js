import { setTimeout as sleep } from "node:timers/promises";
import { do_not_optimize as keep, measure } from "mitata";

export { keep };

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * Nanoseconds for one operation of each case, which does `operations` of them. The cases take turns
 * for several rounds, so that a slow spell of the machine, or of the optimiser, hits them all.
 */
export async function time(cases, operations = 1) {
  const samples = Object.fromEntries(Object.keys(cases).map((name) => [name, []]));
  for (let round = 0; round < 7; round++) {
    for (const [name, work] of Object.entries(cases)) {
      const { p50 } = await measure(work, { min_cpu_time: 150e6 });
      samples[name].push(p50 / operations);
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, all]) => [name, median(all)]));
}

/** Prints one row: our time, the other's, their ratio, and whether that meets the target. */
export function row(title, ours, theirs, target) {
  const show = (ns) => (ns < 1000 ? `${ns.toFixed(1)} ns` : `${(ns / 1000).toFixed(1)} µs`);
  const ratio = ours / theirs;
  const verdict = target ? `${ratio <= target ? "meets" : "MISSES"} ${target}×` : "";
  const figures = [show(ours), show(theirs), `${ratio.toFixed(2)}×`];
  console.log(title.padEnd(56), ...figures.map((figure) => figure.padStart(10)), ` ${verdict}`);
}

/**
 * Nanoseconds for one run of each case, given as functions that time a batch. A database's
 * speed drifts within a second, so they take turns: four seconds to warm up, then `seconds`. The
 * mean is taken, because a median would leave out the garbage collector.
 */
export async function alternate(batches, seconds = Number(process.env.BENCH_SECONDS ?? 6)) {
  const totals = batches.map(() => 0);
  const warm = performance.now() + 4000;
  let rounds = 0;
  for (let round = 0; performance.now() < warm + seconds * 1000; round++) {
    const counts = performance.now() > warm;
    for (let turn = 0; turn < batches.length; turn++) {
      const index = (round + turn) % batches.length;
      const nanoseconds = await batches[index]();
      if (counts) totals[index] += nanoseconds;
    }
    if (counts) rounds++;
  }
  return totals.map((total) => total / rounds);
}

export async function heap() {
  for (let pass = 0; pass < 3; pass++) await sleep(20).then(() => globalThis.gc());
  return process.memoryUsage().heapUsed;
}
