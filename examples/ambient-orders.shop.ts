// The services of ambient-orders.ts.
import Database from "better-sqlite3";
import { Kysely, SqliteDialect } from "kysely";
import { ambient } from "tackle/ambient";
import { useKysely } from "tackle/kysely";

interface Tables {
  stock: { item: string; count: number };
  orders: { id: number };
}

const database = new Database(":memory:").exec(`
  create table stock (item text primary key, count integer);
  create table orders (id integer primary key);
  insert into stock values ('tea', 3)`);

export const store = ambient(
  useKysely(new Kysely<Tables>({ dialect: new SqliteDialect({ database }) }), database),
);
export const { db } = store;

// None of these is given a transaction.
export async function stockOf(item: string): Promise<number> {
  const { count } = await db
    .selectFrom("stock")
    .select("count")
    .where("item", "=", item)
    .executeTakeFirstOrThrow();
  return count;
}

function take(item: string, wanted: number): Promise<void> {
  return store.join(async () => {
    const count = await stockOf(item);
    if (count < wanted) throw new Error(`Only ${count} left of ${item}`);
    await db
      .updateTable("stock")
      .set({ count: count - wanted })
      .where("item", "=", item)
      .execute();
  });
}

export function placeOrder(id: number, wanted: number, sendReceipt: () => unknown): Promise<void> {
  return store.join(async () => {
    await db.insertInto("orders").values({ id }).execute();
    store.afterCommit(sendReceipt);
    await take("tea", wanted);
  });
}

export async function orderIds(): Promise<number[]> {
  const orders = await db.selectFrom("orders").select("id").execute();
  return orders.map(({ id }) => id);
}
