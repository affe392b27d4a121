import { getEventListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InvalidParameterError, TxOutcomeUnknownError, withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { describe, expect, it, vi } from "vitest";
import { add, eachDatabase } from "../../../support/each-database.js";
import { ignore, never, rejectionOf } from "../../../support/helpers.js";

const reason = new Error("stop");

eachDatabase((t) => {
  it.each([{ readOnly: true }, { readOnly: true, isolationLevel: "serializable" }])(
    "honours %o, for this transaction only",
    async (options) => {
      expect(await t.run((tx) => tx("items"), options)).toEqual([]);
      await expect(t.run((tx) => add(tx, 1), options)).rejects.toThrow(/read.?only/i);
    },
  );

  t.on("SQLite")("leaves query_only on where it was on", async () => {
    await t.db.raw("pragma query_only = on");
    await t.run(ignore, { readOnly: true });
    expect(await t.db.raw("pragma query_only")).toEqual([{ query_only: 1 }]);
    await t.db.raw("pragma query_only = off");
  });

  for (const [isolationLevel, seen] of [
    ["read committed", [1]],
    ["repeatable read", []],
  ]) {
    t.onServers(`honours ${isolationLevel}`, async () => {
      const body = async (tx) => {
        await tx("items");
        await add(t.other, 1);
        return tx("items").pluck("id");
      };
      expect(await t.run(body, { isolationLevel })).toEqual(seen);
    });
  }

  it("refuses an isolation level that the database lacks", async () => {
    const isolationLevel = t.name === "SQLite" ? "read committed" : "snapshot";
    const error = await rejectionOf(t.run(ignore, { isolationLevel }));
    expect(error).toBeInstanceOf(InvalidParameterError);
    expect(error.message).toMatch(/isolationLevel.*serializable/);
  });

  describe("an abort", () => {
    /** Runs a body that is given the function that aborts, and gives the error. */
    async function aborted(body, provider = useKnex(t.db)) {
      const controller = new AbortController();
      const { signal } = controller;
      const abort = () => controller.abort(reason);
      const error = await rejectionOf(withTx(provider, (tx) => body(tx, abort), { signal }));
      expect(getEventListeners(signal, "abort")).toEqual([]);
      return error;
    }

    const inLongStatement = async (tx, abort) => {
      await add(tx, 1);
      setTimeout(abort, 50);
      await tx.raw(t.sleep(60));
    };

    it("ends the wait for the pool", async () => {
      const holder = await t.db.transaction();
      const body = vi.fn();
      const signal = AbortSignal.timeout(20);
      expect(await rejectionOf(t.run(body, { signal }))).toBe(signal.reason);
      await holder.commit();
      await t.run(ignore);
      expect(body).not.toHaveBeenCalled();
    });

    it("rolls back a body that never ends, and refuses its later statements", async () => {
      let handle;
      const error = await aborted((tx, abort) =>
        add((handle = tx), 1)
          .then(abort)
          .then(never),
      );
      expect(error).toBe(reason);
      expect((await rejectionOf(add(handle, 2))).cause).toBe(reason);
      expect(await t.stored()).toEqual([]);
    });

    t.onServers("cancels a long statement, and keeps the connection", async () => {
      const before = await t.run((tx) => tx.client.acquireConnection());
      expect(await aborted(inLongStatement)).toBe(reason);
      await add(t.other, 1);
      expect((await t.run((tx) => tx.client.acquireConnection())) === before).toBe(true);
    });

    t.onServers("cancels a long statement in a savepoint", async () => {
      const body = (tx, abort) => withTx(useKnex(tx), (inner) => inLongStatement(inner, abort));
      expect(await aborted(body)).toBe(reason);
      await add(t.other, 1);
    });

    t.onServers("of a savepoint alone lets the transaction go on", async () => {
      await t.run(async (tx) => {
        expect(await aborted(inLongStatement, useKnex(tx))).toBe(reason);
        await add(tx, 2);
      });
      expect(await t.stored()).toEqual([2]);
    });

    t.onServers("of a waiting savepoint cancels no statement of the transaction's", async () => {
      const controller = new AbortController();
      t.proxy.watch((text) => /sleep/.test(text) && setTimeout(() => controller.abort(reason), 30));
      const cancel = vi.spyOn(t.db.client, "cancelQuery");
      await t.run(async (tx) => {
        const slow = tx.raw(t.sleep(0.3)).then();
        await new Promise(setImmediate);
        const waiting = withTx(useKnex(tx), never, { signal: controller.signal });
        expect(await rejectionOf(waiting)).toBe(reason);
        await slow;
      });
      expect(cancel).not.toHaveBeenCalled();
    });

    t.onServers("rolls back while the commit waits for an unawaited statement", async () => {
      const error = await aborted(async (tx, abort) => {
        await add(tx, 1);
        tx.raw(t.sleep(60)).catch(ignore);
        setTimeout(abort, 50);
      });
      expect(error).toBe(reason);
      expect(await t.stored()).toEqual([]);
    });

    for (const statement of [/BEGIN/, /insert/]) {
      t.onServers(`drops a connection that is silent after ${statement.source}`, async () => {
        const controller = new AbortController();
        void t.proxy.on(statement, "stall after").then(() => controller.abort(reason));
        const running = t.run((tx) => add(tx, 1), { signal: controller.signal });
        expect(await rejectionOf(running)).toBe(reason);
        await add(t.other, 1);
      });
    }

    t.onServers("gives an unknown outcome while COMMIT is unanswered", async () => {
      const error = await aborted((tx, abort) => {
        void t.proxy.on(/COMMIT/, "stall after").then(() => sleep(50).then(abort));
        return add(tx, 1);
      });
      expect(error).toBeInstanceOf(TxOutcomeUnknownError);
      expect(error.reason).toBe(reason);
      await vi.waitFor(async () => expect(await t.stored()).toEqual([1]));
    });
  });
});
