import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { findError, RollbackError, TxAbortedError, TxOutcomeUnknownError, withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { connectionLost } from "tackle/sql";
import { expect, it, vi } from "vitest";
import { add, eachDatabase } from "../../../support/each-database.js";
import { ignore, rejectionOf } from "../../../support/helpers.js";

const boom = new Error("boom");
const writeAndThrow = (tx) => add(tx, 1).then(() => Promise.reject(boom));

eachDatabase((t) => {
  const cutAndNotice = async (tx) => {
    const connection = await tx.client.acquireConnection();
    t.proxy.cutAll();
    await vi.waitFor(() => expect(connection.__knex__disposed).toBeTruthy());
  };

  t.onServers("keeps the body's error when the connection has died", async () => {
    const running = t.run(async (tx) => {
      await add(tx, 1);
      await cutAndNotice(tx);
      throw boom;
    });
    expect(await rejectionOf(running)).toBe(boom);
    expect(await t.stored()).toEqual([]);
  });

  t.onServers("knows that nothing was committed if the connection died before COMMIT", async () => {
    const running = t.run((tx) => add(tx, 1).then(() => cutAndNotice(tx)));
    await expect(running).rejects.toThrow(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  t.onServers("gives the statement's error when it is cut off, swallowed or not", async () => {
    for (const swallow of [false, true]) {
      void t.proxy.on(/insert/, "cut after");
      const error = await rejectionOf(t.run((tx) => add(tx, 1).catch(swallow && ignore)));
      expect(findError(error, connectionLost)).toBe(swallow ? error.cause : error);
      expect(await t.stored()).toEqual([]);
    }
  });

  for (const [mode, stored] of [
    ["cut before", []],
    ["cut after", [1]],
  ]) {
    t.onServers(`admits an unknown outcome for a ${mode} COMMIT, and does not retry`, async () => {
      const hook = vi.fn();
      void t.proxy.on(/COMMIT/, mode);
      const running = t.run(
        (tx, { attempt, afterCommit, afterRollback }) => {
          afterCommit(hook);
          afterRollback(hook);
          return add(tx, attempt);
        },
        { retry: { attempts: 3, on: [Error] } },
      );
      const error = await rejectionOf(running);
      expect(error).toBeInstanceOf(TxOutcomeUnknownError);
      expect(findError(error, connectionLost)).toBeUndefined();
      expect(findError(error.reason, connectionLost)).toBe(error.reason);
      expect(hook).not.toHaveBeenCalled();
      expect(await t.stored()).toEqual(stored);
    });
  }

  t.onServers("admits an unknown outcome when the body's own COMMIT is cut off", async () => {
    for (const commit of [(tx) => tx.raw("COMMIT"), (tx) => tx.commit()]) {
      void t.proxy.on(/COMMIT/, "cut before");
      const running = t.run((tx) => add(tx, 1).then(() => commit(tx)));
      await expect(running).rejects.toThrow(TxOutcomeUnknownError);
    }
  });

  t.onServers("knows that a cut RELEASE has committed nothing", async () => {
    void t.proxy.on(/RELEASE/, "cut after");
    const error = await rejectionOf(t.run((tx) => withTx(useKnex(tx), (inner) => add(inner, 1))));
    expect(findError(error, connectionLost)).toBe(error);
    expect(await t.stored()).toEqual([]);
  });

  t.onServers("does not run the body when BEGIN is cut off", async () => {
    const body = vi.fn();
    void t.proxy.on(/BEGIN/, "cut before");
    const error = await rejectionOf(t.run(body));
    expect(findError(error, connectionLost)).toBe(error);
    expect(body).not.toHaveBeenCalled();
  });

  t.on("SQLite")("does not run the body when BEGIN is refused", async () => {
    const body = vi.fn();
    await t.db.raw("begin");
    await expect(t.run(body)).rejects.toThrow("within a transaction");
    expect(body).not.toHaveBeenCalled();
    await t.db.raw("rollback");
  });

  it("does not run the body when the pool has no connection", async () => {
    const body = vi.fn();
    const holder = await t.connect({ acquireConnectionTimeout: 1000 }).transaction();
    await expect(t.run(body)).rejects.toThrow("Timeout acquiring a connection");
    await holder.commit();
    expect(body).not.toHaveBeenCalled();
  });

  for (const mode of ["cut before", "stall before"]) {
    t.onServers(`keeps both errors and drops the connection for a ${mode} ROLLBACK`, async () => {
      void t.proxy.on(/ROLLBACK/, mode);
      const error = await rejectionOf(t.run(writeAndThrow));
      expect(error).toBeInstanceOf(RollbackError);
      expect(error.cause).toBe(boom);
      expect(error.rollbackError).toBeInstanceOf(Error);
      // The row's lock is free, without anyone touching the pool.
      await add(t.other, 1);
    });
  }

  t.on("SQLite")("keeps both errors and drops the connection when ROLLBACK fails", async () => {
    const running = t.run(async (tx) => {
      await add(tx, 1);
      const connection = await tx.client.acquireConnection();
      vi.spyOn(connection, "prepare").mockImplementationOnce(() => {
        throw new Error("out of memory");
      });
      throw boom;
    });
    await expect(running).rejects.toThrow(/out of memory.*boom/);
    expect(await t.stored()).toEqual([]);
  });

  t.on("PostgreSQL")(
    "survives pg's query_timeout in a statement, ROLLBACK and COMMIT",
    async () => {
      t.connect({ connection: { query_timeout: 400 } });
      const slow = t.run((tx) => add(tx, 1).then(() => tx.raw(t.sleep(60))));
      await expect(slow).rejects.toThrow("timeout");
      void t.proxy.on(/ROLLBACK/, "stall before");
      await expect(t.run(writeAndThrow)).rejects.toThrow(RollbackError);
      void t.proxy.on(/COMMIT/, "stall after");
      await expect(t.run((tx) => add(tx, 1))).rejects.toThrow(TxOutcomeUnknownError);
      expect(await t.stored()).toEqual([1]);
    },
  );

  t.onServers("does not commit after knex's timeout() has given the connection up", async () => {
    const running = t.run(async (tx) => {
      await add(tx, 1);
      await tx.raw(t.sleep(0.3)).timeout(20).catch(ignore);
    });
    await expect(running).rejects.toThrow(TxAbortedError);
    expect(await t.stored()).toEqual([]);
  });

  t.onServers("cancels a long statement that a failed body left running", async () => {
    const running = t.run((tx) =>
      Promise.all([add(tx, 1), tx.raw(t.sleep(60)), sleep(30).then(() => Promise.reject(boom))]),
    );
    expect(await rejectionOf(running)).toBe(boom);
    await add(t.other, 1);
  });

  if (t.version === "newest knex") {
    t.on("PostgreSQL")("survives a cut connection of the driver's own pool", async () => {
      const pool = new pg.Pool({ ...t.db.client.connectionSettings, max: 1 });
      const provider = useKnex(t.knex({ client: "pg", connectionPool: pool }));
      const cut = withTx(provider, (tx) => add(tx, 1).then(() => cutAndNotice(tx)));
      await expect(cut).rejects.toThrow(TxAbortedError);
      await withTx(provider, (tx) => add(tx, 2));
      await pool.end();
      expect(await t.stored()).toEqual([2]);
    });
  }
});
