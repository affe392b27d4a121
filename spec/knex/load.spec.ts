import knex from "knex";
import { expect, it, onTestFinished } from "vitest";
import { audit, createLedger, runTransfers } from "../support/load.js";
import { createStore, databases } from "../support/store.js";

it.each(databases)(
  "reports each of many concurrent transfers truly while connections are cut: $name",
  async (database) => {
    const store = await createStore(database);
    const { config, proxy } = await store.proxied();
    const direct = knex(store.config);
    const db = knex({ ...config, pool: { min: 0, max: 4, afterCreate: impatient(database) } });
    onTestFinished(async () => {
      await Promise.all([db.destroy(), direct.destroy()]);
      await proxy?.close();
      await store.drop();
    });
    await createLedger(direct);

    const outcomes = await runTransfers(db, proxy, { seed: 1, count: 300, workers: 6 });

    const result = await audit(direct, outcomes);
    expect(result).toMatchObject({ untrue: [], conserved: true });
    expect(result.success).toBeGreaterThan(100);
    expect(result.failure).toBeGreaterThan(0);
    expect(result.unknown > 0).toBe(proxy !== undefined);
    expect(db.client.pool.numUsed()).toBe(0);
  },
  120_000,
);

/** better-sqlite3 waits for a lock by blocking the thread, which the lock's holder needs. */
function impatient({ url }) {
  return (connection, done) => {
    if (!url) connection.pragma("busy_timeout = 0");
    done();
  };
}
