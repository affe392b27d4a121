import { withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { it, expect, vi } from "vitest";
import { deferred, ignore, observe, rejectionOf } from "../../support/helpers.js";

/** Calls `work` from a callback that a body has left behind. A throw would be an uncaught exception. */
export async function late(store, work, end = ignore) {
  const over = deferred();
  let result;
  await withTx(store, () => {
    result = over.promise.then(() => [work()]);
    return end();
  }).catch(ignore);
  over.resolve();
  return result;
}

export const advice = { message: expect.stringContaining("store.outside") };

/** `write(db)` stores a row, in the syntax that users of the library write. */
export function specifyLateWork(t, write) {
  it.each([
    ["commit", ignore],
    ["rollback", () => Promise.reject(new Error("boom"))],
  ])("rejects a statement that comes after the %s, and does not throw", async (_name, end) => {
    const [store, heard] = [ambient(t.client.provider), observe()];
    const [caught] = await late(store, () => write(store.db).catch((error) => error), end);
    expect(await caught).toMatchObject(advice);
    const [raw] = await late(store, () => rejectionOf(t.add(store.db, 1)), end);
    expect(await raw).toMatchObject(advice);
    const [joined] = await late(store, () => rejectionOf(store.join(ignore)), end);
    expect(await joined).toMatchObject(advice);
    await new Promise((resolve) => setTimeout(resolve, 5));
    expect([heard, await t.stored()]).toEqual([[], []]);
  });

  it("reports a late statement that nobody waits for", async () => {
    const [store, heard] = [ambient(t.client.provider), observe()];
    await late(store, () => void write(store.db));
    await vi.waitFor(() => expect(heard).toMatchObject([{ thrown: advice }]));
    expect(await t.stored()).toEqual([]);
  });
}
