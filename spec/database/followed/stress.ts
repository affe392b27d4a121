import { beforeAll, expect, it } from "vitest";
import { audit, createLedger, runTransfers } from "../../support/load.js";
import { runRandomBodies } from "./random-bodies.js";
import { schema } from "./schema.js";

export function specifyUnderStress(t) {
  beforeAll(async () => {
    for (const sql of schema[t.name]) await t.other.raw(sql);
    await createLedger(t.other);
  });

  it("reports each of many concurrent transfers truly while connections are cut", async () => {
    const client = t.connect({ max: t.proxy ? 4 : 1 });
    const outcomes = await runTransfers(client, t.proxy, { seed: 1, count: 300, workers: 6 });
    t.proxy?.calm();
    const result = await audit(t.other, outcomes);
    expect(result).toMatchObject({ untrue: [], conserved: true });
    expect(result.success).toBeGreaterThan(100);
    expect(result.failure).toBeGreaterThan(0);
    expect(result.unknown > 0).toBe(t.proxy !== undefined);
    expect(client.inUse()).toBe(0);
    // A cut may still be on its way.
    t.connect();
  }, 120_000);

  it("gives a true verdict for random bodies, and leaves the pool clean", async () => {
    const counts = await runRandomBodies(t, { first: 1, count: 180 });
    expect(Math.min(counts.success, counts.failure, counts.partial)).toBeGreaterThan(0);
  }, 120_000);
}
