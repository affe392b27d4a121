import { TxAbortedError } from "tackle";
import { beforeEach, expect, it } from "vitest";
import { add, eachDatabase } from "../../../support/each-database.js";
import { ignore, rejectionOf } from "../../../support/helpers.js";

const boom = new Error("boom");

eachDatabase((t) => {
  const ids = Array.from({ length: 60 }, (_, index) => index + 1);
  /** More rows than any buffer on the way takes. */
  const huge = (tx) => tx.raw("select a.id from items a, items b, items c").stream();
  const added = async () => (await t.stored()).slice(ids.length);

  beforeEach(() => t.other("items").insert(ids.map((id) => ({ id }))));

  it("streams rows, the transaction's own among them", async () => {
    const rows = await t.run(async (tx) => {
      await add(tx, 100);
      const streamed = await tx("items").orderBy("id").stream().toArray();
      await add(tx, 101);
      return streamed;
    });
    expect(rows.map(({ id }) => id)).toEqual([...ids, 100]);
    expect(await added()).toEqual([100, 101]);
  });

  it("lets the reader of a short stream run statements", async () => {
    await t.run(async (tx) => {
      for await (const { id } of tx("items").where("id", "<", 3).stream()) await add(tx, id + 100);
    });
    expect(await added()).toEqual([101, 102]);
  });

  it("goes on after a reader stops early", async () => {
    await t.run(async (tx) => {
      for await (const row of huge(tx)) if (row) break;
      await add(tx, 100);
    });
    expect(await added()).toEqual([100]);
  });

  it("commits past a stream that nobody reads", async () => {
    await t.run((tx) => add(tx, 100).then(() => void huge(tx)));
    expect(await added()).toEqual([100]);
  });

  it("rolls back past a stream that is half read", async () => {
    const running = t.run(async (tx) => {
      await add(tx, 100);
      await huge(tx)[Symbol.asyncIterator]().next();
      throw boom;
    });
    expect(await rejectionOf(running)).toBe(boom);
    expect(await added()).toEqual([]);
  });

  it("tells the truth after a swallowed stream error", async () => {
    const [{ status }] = await Promise.allSettled([
      t.run(async (tx) => {
        await add(tx, 100);
        await expect(tx("missing").stream().toArray()).rejects.toThrow("missing");
      }),
    ]);
    expect([status, await added()]).toEqual(
      t.name === "PostgreSQL" ? ["rejected", []] : ["fulfilled", [100]],
    );
  });

  it("fails a stream that starts after the end", async () => {
    const ended = await t.run((tx) => tx);
    await expect(ended("items").stream().toArray()).rejects.toThrow("already complete");
  });

  t.onServers("fails a stream whose connection is cut", async () => {
    const running = t.run(async (tx) => {
      void t.proxy.on(/select/, "cut after");
      await expect(huge(tx).forEach(ignore)).rejects.toThrow(/Connection (terminated|lost)/);
    });
    await expect(running).rejects.toThrow(TxAbortedError);
  });
});
