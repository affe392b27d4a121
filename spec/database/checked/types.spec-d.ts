import type { Knex } from "knex";
import { openTx, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { defineProvider } from "tackle/provider";
import { expectTypeOf, it } from "vitest";

declare const db: Knex;

const provider = defineProvider({
  transaction: (body, { isolationLevel }) =>
    db.transaction(body, isolationLevel && { isolationLevel }),
  execute: (tx: Knex.Transaction, text) => tx.raw(text),
  root: db,
  honours: ["isolationLevel"],
});

it("takes the handle's type from execute, and the store's from root", async () => {
  await withTx(provider, async (tx) => {
    expectTypeOf(tx).toEqualTypeOf<Knex.Transaction>();
    const savepoint = await openTx(provider.savepoints(tx));
    expectTypeOf(savepoint.handle).toEqualTypeOf<Knex.Transaction>();
  });
  expectTypeOf(ambient(provider).db).toEqualTypeOf<Knex>();
});

it("refuses a synchronous driver, and an option that cannot be honoured", () => {
  const transaction = (): Promise<void> => Promise.resolve();
  // @ts-expect-error: it gives no promise
  defineProvider({ transaction, execute: (_tx: object, text) => text.length });
  // @ts-expect-error: withTx sees to the signal itself
  defineProvider({ transaction, execute: transaction, honours: ["signal"] });
});
