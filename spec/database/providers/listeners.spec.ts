// A program may make a provider and a store for each request, and may load tackle more than once.
import { expect, it, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { named } from "../../support/libraries.js";

async function loadCopy() {
  vi.resetModules();
  const entries = [
    import("tackle/ambient"),
    import("tackle/knex"),
    import("tackle/pg"),
    import("tackle/mysql2"),
    import("tackle/kysely"),
    import("tackle/drizzle"),
  ];
  return Object.assign({}, ...(await Promise.all(entries)));
}

const copies = [await loadCopy(), await loadCopy(), await loadCopy()];

const countOn = (emitter) =>
  emitter?.eventNames?.().reduce((sum, name) => sum + emitter.listenerCount(name), 0) ?? 0;

eachProvider(named("knex", "pg", "mysql2", "Kysely", "Drizzle"), (t) => {
  function storeOf(copy) {
    const use = copy[`use${t.library[0].toUpperCase()}${t.library.slice(1)}`];
    return copy.ambient(use(t.client.root, t.client.pool));
  }

  /** knex's pool keeps its emitter in a field, and mysql2's promise pool wraps another. */
  const emitter = ({ root, pool } = t.client) => pool?.pool ?? pool ?? root.client.pool.emitter;

  /** Runs a transaction, and gives the pool's one connection. */
  async function use(store, id) {
    await store.join(() => t.add(store.db, id));
    const { root, pool } = t.client;
    if (!pool) return root.client.pool.free[0].resource;
    return pool._clients?.[0] ?? pool.pool._allConnections.get(0);
  }

  it("opens a connection after 4,000 stores, with no more listeners on the pool", async () => {
    storeOf(copies[0]);
    const before = countOn(emitter());
    const stores = Array.from({ length: 4000 }, (_, index) => storeOf(copies[index % 3]));
    expect(countOn(emitter())).toBe(before);
    await stores.at(-1).join(() => t.add(stores.at(-1).db, 1));
    expect(await t.stored()).toEqual([1]);
  });

  t.onServers("adds nothing to a connection for a further copy of tackle", async () => {
    const stateOf = (connection) => {
      const protocol = connection.connection ?? connection;
      return [countOn(connection), countOn(protocol), protocol.stream.emit];
    };
    const first = stateOf(await use(storeOf(copies[0]), 1));
    await use(storeOf(copies[1]), 2);
    expect(stateOf(await use(storeOf(copies[2]), 3))).toEqual(first);
  });
});
