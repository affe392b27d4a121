import { openTx, txContextOf, TxAbortedError, TxOutcomeUnknownError } from "tackle";
import { expect, it } from "vitest";
import { deferred, ignore, rejectionOf } from "../../support/helpers.js";

/** `openTx` on a real database, for a fixture of `eachProvider`. */
export function specifyOpenTx(t) {
  const failure = new Error("failed");

  it("openTx stores its work at the commit, and then runs the hooks", async () => {
    const seen = [];
    await using tx = await openTx(t.client.provider);
    await t.add(tx.handle, 1);
    tx.afterCommit(async () => seen.push(await t.stored()));
    txContextOf(tx.handle).afterRollback(() => seen.push("rolled back"));
    expect(await t.stored()).toEqual([]);
    await tx.commit();
    expect(seen).toEqual([[1]]);
    await expect(t.add(tx.handle, 2)).rejects.toThrow();
    expect(await t.stored()).toEqual([1]);
  });

  it("openTx rolls back when its block is left, by a return or by a throw", async () => {
    const seen = [];
    async function leave(how) {
      await using tx = await openTx(t.client.provider);
      tx.afterRollback(() => seen.push("rolled back"));
      await t.add(tx.handle, 1);
      return await how();
    }
    expect(await leave(() => "early")).toBe("early");
    await expect(leave(() => Promise.reject(failure))).rejects.toBe(failure);
    expect([seen.length, await t.stored()]).toEqual([2, []]);
  });

  it("openTx works with try and finally", async () => {
    async function add(...ids) {
      const tx = await openTx(t.client.provider);
      try {
        for (const id of ids) await t.add(tx.handle, id);
        await tx.commit();
      } finally {
        await tx.rollback();
      }
    }
    await add(1);
    await expect(add(2, 1)).rejects.toThrow();
    expect(await t.stored()).toEqual([1]);
  });

  it("an abort rolls an open transaction back at once, and commit throws its reason", async () => {
    const [controller, ended] = [new AbortController(), deferred()];
    await using tx = await openTx(t.client.provider, { signal: controller.signal });
    await t.add(tx.handle, 1);
    tx.afterRollback(ended.resolve);
    controller.abort(failure);
    await ended.promise;
    await expect(tx.commit()).rejects.toBe(failure);
    expect(await t.stored()).toEqual([]);
  });

  it("the disposal of an aborted transaction is silent", async () => {
    const controller = new AbortController();
    const tx = await openTx(t.client.provider, { signal: controller.signal });
    await t.add(tx.handle, 1);
    controller.abort();
    await tx[Symbol.asyncDispose]();
    expect(await t.stored()).toEqual([]);
  });

  it("on a handle, openTx is a savepoint whose hooks wait for the transaction", async () => {
    const seen = [];
    await using tx = await openTx(t.client.provider);
    for (const id of [1, 2]) {
      await using step = await openTx(t.client.savepoints(tx.handle));
      step.afterCommit(() => seen.push(id));
      await t.add(step.handle, id);
      if (id === 2) await step.commit();
    }
    expect(seen).toEqual([]);
    await tx.commit();
    expect([seen, await t.stored()]).toEqual([[2], [2]]);
  });

  t.on("PostgreSQL")("openTx does not report a commit after a swallowed failure", async () => {
    await using tx = await openTx(t.client.provider);
    await t.add(tx.handle, 1);
    await t.add(tx.handle, 1).catch(ignore);
    expect(await rejectionOf(tx.commit())).toBeInstanceOf(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  t.onServers("openTx reports a lost answer to COMMIT as unknown", async () => {
    await using tx = await openTx(t.client.provider);
    await t.add(tx.handle, 1);
    void t.proxy.on(/commit/i, "cut after");
    expect(await rejectionOf(tx.commit())).toBeInstanceOf(TxOutcomeUnknownError);
  });
}
