// Transactions that follow the call, with Kysely on SQLite: npx tsx examples/ambient-orders.ts
import Database from "better-sqlite3";
import { Kysely, SqliteDialect } from "kysely";
import { trapTx } from "tackle";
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

const store = ambient(
  useKysely(new Kysely<Tables>({ dialect: new SqliteDialect({ database }) }), database),
);
const { db } = store;

// None of these is given a transaction.
async function stockOf(item: string): Promise<number> {
  const { count } = await db
    .selectFrom("stock")
    .select("count")
    .where("item", "=", item)
    .executeTakeFirstOrThrow();
  return count;
}

async function take(item: string, wanted: number): Promise<void> {
  const count = await stockOf(item);
  if (count < wanted) throw new Error(`Only ${count} left of ${item}`);
  await db
    .updateTable("stock")
    .set({ count: count - wanted })
    .where("item", "=", item)
    .execute();
}

async function placeOrder(id: number, wanted: number): Promise<void> {
  await db.insertInto("orders").values({ id }).execute();
  store.afterCommit(() => console.log(`receipt for order ${id}`));
  await take("tea", wanted);
}

// One order's failure must not stop the others, so it is taken as a value.
for (const [id, wanted] of [
  [1, 2],
  [2, 5],
  [3, 1],
] as const) {
  const [error] = await trapTx(store, () => placeOrder(id, wanted));
  if (error) console.log(`order ${id} failed: ${error.message}`);
}

const orders = await db.selectFrom("orders").select("id").execute();
console.log(`orders: ${orders.map(({ id }) => id).join(", ")}; tea left: ${await stockOf("tea")}`);
await db.destroy();
