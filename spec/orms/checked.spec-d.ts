// The manual's recipes, which the docs' own spec cannot compile without these packages.
import postgres from "postgres";
import { withTx } from "tackle";
import { defineProvider } from "tackle/provider";
import type { DataSource, EntityManager } from "typeorm";
import { expectTypeOf, it } from "vitest";

declare const dataSource: DataSource;

it("gives the body postgres.js's handle", async () => {
  const sql = postgres();
  const provider = defineProvider({
    transaction: (body) => sql.begin(body),
    execute: (tx: postgres.TransactionSql, text) => tx.unsafe(text),
    root: sql,
  });
  await withTx(provider, (tx) => expectTypeOf(tx).toEqualTypeOf<postgres.TransactionSql>());
});

it("gives the body TypeORM's manager", async () => {
  const provider = defineProvider({
    transaction: (body) => dataSource.transaction(body),
    execute: (manager: EntityManager, text) => manager.query(text),
    root: dataSource.manager,
  });
  await withTx(provider, (manager) => expectTypeOf(manager).toEqualTypeOf<EntityManager>());
});
