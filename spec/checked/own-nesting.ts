// The library's own `transaction`, called on `store.db` inside the store's transaction.
import { withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { rejectionOf } from "../support/helpers.js";
import { boom } from "./faults.js";

export function specifyOwnNesting(t, nest) {
  it("makes the library's transaction on store.db a savepoint, at any depth", async () => {
    const store = ambient(t.client.provider);
    const committed = [];
    const add = (id, next?) =>
      nest(store.db, async () => {
        await t.add(store.db, id);
        store.afterCommit(() => committed.push(id));
        return await next?.();
      });
    await withTx(store, async () => {
      expect(await add(1, () => add(2, () => "value"))).toBe("value");
      const fail = () => add(4).then(() => Promise.reject(boom));
      expect(await rejectionOf(add(3, fail))).toBe(boom);
      await Promise.allSettled([add(5), add(1), add(6)]);
    });
    expect(await t.stored()).toEqual([1, 2, 5, 6]);
    expect(committed).toEqual([1, 2, 5, 6]);
  });
}
