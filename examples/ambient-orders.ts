// Transactions that follow the call, with Kysely on SQLite: npx tsx examples/ambient-orders.ts
import { trap } from "tackle";
import { db, orderIds, placeOrder, stockOf } from "./ambient-orders.shop.js";

// One order's failure must not stop the others, so it is taken as a value.
for (const [id, wanted] of [
  [1, 2],
  [2, 5],
  [3, 1],
] as const) {
  const sendReceipt = (): void => console.log(`receipt for order ${id}`);
  const [error] = await trap(() => placeOrder(id, wanted, sendReceipt));
  if (error) console.log(`order ${id} failed: ${error.message}`);
}

console.log(`orders: ${(await orderIds()).join(", ")}; tea left: ${await stockOf("tea")}`);
await db.destroy();
