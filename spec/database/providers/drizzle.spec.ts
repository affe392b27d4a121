import Database from "better-sqlite3";
import { eq, is, sql, TransactionRollbackError } from "drizzle-orm";
import { drizzle as drizzleOnSqlite } from "drizzle-orm/better-sqlite3";
import { int, mysqlTable, MySqlTransaction } from "drizzle-orm/mysql-core";
import { drizzle as drizzleOnPg } from "drizzle-orm/node-postgres";
import { integer, pgTable, PgTransaction } from "drizzle-orm/pg-core";
import pg from "pg";
import { withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useDrizzle } from "tackle/drizzle";
import { expect, it, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { named } from "../../support/libraries.js";

it.each([
  ["no database", () => ({})],
  ["better-sqlite3, which is synchronous", () => drizzleOnSqlite(new Database(":memory:"))],
  ["a lone client", () => drizzleOnPg(new pg.Client())],
])("useDrizzle refuses %s", (_name, make) => {
  expect(() => useDrizzle(make())).toThrow("on a pool of node-postgres or mysql2");
});

eachProvider(named("Drizzle"), (t) => {
  const isPostgres = t.name === "PostgreSQL";
  const items = isPostgres
    ? pgTable("items", { id: integer() })
    : mysqlTable("items", { id: int() });

  it("gives Drizzle's own transaction, with the schema and the logger", async () => {
    const logged = [];
    t.connect({
      schema: { items },
      logger: { logQuery: (text) => logged.push(text.split(" ")[0]) },
    });
    const found = await t.run(async (tx) => {
      expect(is(tx, isPostgres ? PgTransaction : MySqlTransaction)).toBe(true);
      await tx.insert(items).values({ id: 1 });
      return tx.query.items.findMany();
    });
    expect([found, logged]).toEqual([[{ id: 1 }], ["begin", "insert", "select", "commit"]]);
  });

  it("rolls back for tx.rollback(), and runs prepared statements", async () => {
    await t.run(async (tx) => {
      await tx.insert(items).values({ id: 1 });
      const undone = tx.transaction((inner) => t.add(inner, 2).then(() => inner.rollback()));
      await expect(undone).rejects.toThrow(TransactionRollbackError);
      const byId = tx
        .select()
        .from(items)
        .where(eq(items.id, sql.placeholder("id")))
        .prepare("by_id");
      expect([await byId.execute({ id: 1 }), await byId.execute({ id: 2 })]).toEqual([
        [{ id: 1 }],
        [],
      ]);
    });
    expect(await t.stored()).toEqual([1]);
  });

  t.onMysqlFamily("iterates", async () => {
    const found = [];
    await t.run(async (tx) => {
      await tx.insert(items).values([{ id: 1 }, { id: 2 }]);
      for await (const { id } of tx.select().from(items).iterator()) found.push(id);
    });
    expect(found).toEqual([1, 2]);
  });

  it("invalidates the cache from inside an ambient transaction", async () => {
    const cache = { strategy: () => "explicit", onMutate: vi.fn() };
    const store = ambient(t.connect({ cache }).provider);
    const invalidate = () => store.db.$cache.invalidate({ tags: "items" });
    await invalidate();
    await withTx(store, () => invalidate() ?? withTx(store, invalidate));
    expect(cache.onMutate.mock.calls).toEqual(Array(3).fill([{ tags: "items" }]));
  });

  it("refuses a transaction of Drizzle's own", () =>
    t.client.root.transaction(async (own) =>
      expect(() => useDrizzle(own)).toThrow("that withTx has made"),
    ));
});
