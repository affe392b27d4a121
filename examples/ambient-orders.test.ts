// Each test in a sandbox: npx tsx examples/ambient-orders.test.ts
import assert from "node:assert/strict";
import { afterEach, beforeEach, mock, test } from "node:test";
import type { Sandbox } from "tackle/ambient";
import { orderIds, placeOrder, stockOf, store } from "./ambient-orders.shop.js";

let sandbox: Sandbox;
beforeEach(async () => {
  sandbox = await store.sandbox();
});
afterEach(() => sandbox.end());

await test("an order takes its tea and sends a receipt", async () => {
  const sendReceipt = mock.fn();
  await placeOrder(1, 2, sendReceipt);
  assert.deepEqual(await orderIds(), [1]);
  assert.equal(await stockOf("tea"), 1);
  assert.equal(sendReceipt.mock.callCount(), 1);
});

// The first test's order is gone, so its id is free and the stock is whole.
await test("an order for too much leaves nothing behind", async () => {
  const sendReceipt = mock.fn();
  await assert.rejects(placeOrder(1, 4, sendReceipt), /Only 3 left/);
  assert.deepEqual(await orderIds(), []);
  assert.equal(sendReceipt.mock.callCount(), 0);
});
