import { int, mysqlTable } from "drizzle-orm/mysql-core";
import type { MySql2Database } from "drizzle-orm/mysql2";
import type { BetterSQLite3Database } from "drizzle-orm/better-sqlite3";
import type { NodePgDatabase } from "drizzle-orm/node-postgres";
import { integer, pgTable } from "drizzle-orm/pg-core";
import type { Knex } from "knex";
import type { Kysely, Transaction } from "kysely";
import type { Pool as MysqlPool, RowDataPacket } from "mysql2/promise";
import type { Client, Pool } from "pg";
import { type TxContext, txContextOf, type TxProvider, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useDrizzle } from "tackle/drizzle";
import { useKnex } from "tackle/knex";
import { useKysely } from "tackle/kysely";
import { useMysql2 } from "tackle/mysql2";
import { usePg } from "tackle/pg";
import { expectTypeOf, it } from "vitest";

interface Tables {
  items: { id: number };
}
const onPg = pgTable("items", { id: integer().notNull() });
const onMysql = mysqlTable("items", { id: int().notNull() });
declare const [pool, client, mysqlPool]: [Pool, Client, MysqlPool];
declare const [knex, kysely]: [Knex, Kysely<Tables>];
declare const drizzleOnPg: NodePgDatabase<{ items: typeof onPg }>;
declare const drizzleOnMysql: MySql2Database<{ items: typeof onMysql }>;
declare const drizzleOnSqlite: BetterSQLite3Database;
type Items = Promise<{ id: number }[]>;

it("pg's handle has query", () => {
  const rows = withTx(usePg(pool), (tx) => {
    return withTx(usePg(tx), async (inner) => (await inner.query<{ id: number }>("")).rows);
  });
  expectTypeOf(rows).toEqualTypeOf<Items>();
  expectTypeOf(client).not.toExtend<Pool>();
});

it("mysql2's handle has query and execute", () => {
  const rows = withTx(useMysql2(mysqlPool), (tx) => {
    return withTx(useMysql2(tx), async (inner) => (await inner.execute<RowDataPacket[]>(""))[0]);
  });
  expectTypeOf(rows).toEqualTypeOf<Promise<RowDataPacket[]>>();
});

it("Kysely's handle is a Transaction of the same tables", () => {
  const rows = withTx(useKysely(kysely, pool), (tx) => {
    expectTypeOf(tx).toEqualTypeOf<Transaction<Tables>>();
    return withTx(useKysely(tx), (inner) => inner.selectFrom("items").select("id").execute());
  });
  expectTypeOf(rows).toEqualTypeOf<Items>();
});

it("Drizzle's handle is the one of db.transaction", () => {
  const first = withTx(useDrizzle(drizzleOnPg), (tx) => {
    expectTypeOf(tx).toEqualTypeOf<Parameters<Parameters<typeof drizzleOnPg.transaction>[0]>[0]>();
    return withTx(useDrizzle(tx), (inner) => inner.query.items.findMany());
  });
  expectTypeOf(first).toEqualTypeOf<Items>();
  expectTypeOf(
    withTx(useDrizzle(drizzleOnMysql), (tx) => tx.select().from(onMysql)),
  ).toEqualTypeOf<Items>();
  expectTypeOf(onPg.id.name).toBeString();
  // @ts-expect-error its transactions are synchronous
  useDrizzle(drizzleOnSqlite);
});

it("store.db has the type of the root", () => {
  expectTypeOf(ambient(useKysely(kysely, pool)).db).toEqualTypeOf<Kysely<Tables>>();
  expectTypeOf(ambient(useKnex(knex)).db).toEqualTypeOf<Knex>();
  expectTypeOf(ambient(useDrizzle(drizzleOnPg)).db).toEqualTypeOf<typeof drizzleOnPg>();
  const store = ambient(usePg(pool));
  expectTypeOf(store.db).toEqualTypeOf<Pool>();
  expectTypeOf(store.outside(() => 1)).toBeNumber();
  expectTypeOf(withTx(store, (tx) => txContextOf(tx))).toEqualTypeOf<
    Promise<TxContext | undefined>
  >();
});

it("providers with and without a root fit each other", () => {
  expectTypeOf(useKnex(knex)).toExtend<TxProvider<Knex.Transaction>>();
  expectTypeOf<TxProvider<Knex.Transaction>>().toExtend<ReturnType<typeof useKnex>>();
  expectTypeOf(useKnex(knex)).toExtend<TxProvider<unknown>>();
});
