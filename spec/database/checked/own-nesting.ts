// The library's own `transaction`, called on `store.db` inside the store's transaction.
import { TxAbortedError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { deferred, ignore, rejectionOf } from "../../support/helpers.js";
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

  it("lets it ask for the level that the transaction has, at any depth, and no other", async () => {
    const store = ambient(t.client.provider);
    const nested = (work) => nest(store.db, work, "serializable");
    const body = () => nested(() => nested(() => t.add(store.db, 1)));
    await expect(withTx(store, body)).rejects.toThrow("outermost");
    await withTx(store, body, { isolationLevel: "serializable" });
    expect(await t.stored()).toEqual([1]);
  });

  it.each([
    ["the transaction", (_store, work) => work(), (_store, work) => work()],
    ["a savepoint around it", (store, work) => nest(store.db, work), (_store, work) => work()],
    ["two levels up", (store, work) => nest(store.db, work), (store, work) => withTx(store, work)],
  ])("does not lose a write beside its failure, from %s", async (_name, outside, between) => {
    const store = ambient(t.client.provider);
    const [opened, written] = [deferred(), deferred()];
    const failing = () => opened.resolve() ?? written.promise.then(() => Promise.reject(boom));
    const body = async () => {
      const savepoint = between(store, () => nest(store.db, failing).catch(ignore));
      await opened.promise;
      await t.add(store.db, 1).then(written.resolve);
      await savepoint;
    };
    const error = await rejectionOf(withTx(store, () => outside(store, body)));
    expect(error).toBeInstanceOf(TxAbortedError);
    expect(error.cause.message).toContain("store.join");
    expect(await t.stored()).toEqual([]);
  });
}
