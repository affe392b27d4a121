// The store inside a transaction that the library has opened by itself, as during a gradual port.
import { setTimeout as sleep } from "node:timers/promises";
import { txContextOf, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { expect, it, vi } from "vitest";
import { ignore, rejectionOf } from "../../support/helpers.js";

const boom = new Error("boom");

export const watchWarnings = () => vi.spyOn(console, "warn").mockImplementation(ignore);

/** `native(db, body)` opens the library's own transaction. */
export function specifyNativeCallbacks(t, native, { isChecked = false } = {}) {
  async function createStore() {
    const store = ambient(t.connect({ max: 3 }).provider);
    // TypeORM has connected once this has run.
    await t.run(ignore);
    return store;
  }
  const uses = {
    join: (store) => store.join(() => t.add(store.db, 1)),
    withTx: (store) => withTx(store, (tx) => t.add(tx, 1)),
    db: (store) => t.add(store.db, 1),
  };

  for (const [name, use] of Object.entries(uses)) {
    t.onServers(`warns once of ${name} in a native transaction, whose row stays`, async () => {
      const [store, warn] = [await createStore(), watchWarnings()];
      const body = async (tx) => {
        await t.add(tx, 2);
        await use(store);
        store.afterCommit(ignore);
        throw boom;
      };
      expect([await rejectionOf(native(store.db, body)), await t.stored()]).toEqual([boom, [1]]);
      expect(warn.mock.calls).toEqual([[expect.stringMatching(/replace store.db.* store.join/)]]);
    });
  }

  t.onServers("says nothing of the handle, of outside, or of work after the callback", async () => {
    const [store, warn] = [await createStore(), watchWarnings()];
    let later;
    const body = async (tx) => {
      await t.add(tx, 1);
      await store.outside(() => store.join(() => t.add(store.db, 2)));
      later = sleep(1).then(() => t.add(store.db, 3));
      return txContextOf(store.db) ?? "done";
    };
    expect(await native(store.db, body)).toBe("done");
    await later;
    expect([await t.stored(), warn.mock.calls]).toEqual([[1, 2, 3], []]);
  });

  if (isChecked) return;

  it("says nothing where the native transaction is a savepoint of the store's", async () => {
    const [store, warn] = [await createStore(), watchWarnings()];
    await store.join(() => native(store.db, () => t.add(store.db, 2)));
    expect([await t.stored(), warn.mock.calls]).toEqual([[2], []]);
  });

  t.on("PostgreSQL")("names that mistake in a sandbox, where it cannot go on", async () => {
    const store = await createStore();
    watchWarnings();
    await using _sandbox = await store.sandbox();
    const error = await rejectionOf(native(store.db, () => uses.join(store)));
    expect(error.message).toMatch(/was used inside store.db.*replace .* with store.join/);
  });
}
