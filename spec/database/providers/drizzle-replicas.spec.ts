import { withReplicas as withMysqlReplicas } from "drizzle-orm/mysql-core";
import { withReplicas as withPgReplicas } from "drizzle-orm/pg-core";
import { withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useDrizzle } from "tackle/drizzle";
import { expect, it } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore, rejectionOf } from "../../support/helpers.js";
import { named } from "../../support/libraries.js";

const boom = new Error("boom");

eachProvider(named("Drizzle"), (t) => {
  function connect() {
    const [replica, primary] = [t.connect().root, t.connect().root];
    const withReplicas = t.name === "PostgreSQL" ? withPgReplicas : withMysqlReplicas;
    return { primary, replica, store: ambient(useDrizzle(withReplicas(primary, [replica]))) };
  }

  it("gives the transaction for store.db.$primary, and outside one the primary", async () => {
    const { store, primary } = connect();
    const add = (id) => t.add(store.db.$primary, id);
    const failing = (id) => () => add(id).then(() => Promise.reject(boom));
    expect(store.db.$primary).toBe(primary);
    expect(await rejectionOf(store.join(failing(1)))).toBe(boom);
    await store.join(async (tx) => {
      expect(store.db.$primary).toBe(tx);
      await add(2);
      await withTx(store, failing(3)).catch(ignore);
      await store.db.$primary.transaction(() => add(4));
    });
    expect(await t.stored()).toEqual([2, 4]);
  });

  it("leaves store.db.$replicas as they are", async () => {
    const { store } = connect();
    expect(await store.join(() => store.db.$replicas)).toBe(store.db.$replicas);
  });

  it("gives no $primary to a database without replicas", () =>
    t.run((tx) => expect("$primary" in tx).toBe(false)));
});
