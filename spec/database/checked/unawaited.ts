// Work that a body has not awaited, on a library whose queries a checked provider can see.
import { setTimeout as sleep } from "node:timers/promises";
import { trapTx } from "tackle";
import { expect, it } from "vitest";
import { ignore, rejectionOf } from "../../support/helpers.js";
import { boom } from "./faults.js";

export function specifyUnawaited(t) {
  async function addEach(tx, ...ids) {
    for (const id of ids) await t.add(tx, id);
  }
  const failBesideChain = (tx) =>
    Promise.all([t.add(tx, 1).then(() => Promise.reject(boom)), addEach(tx, 2, 3, 4, 5, 6, 7)]);

  t.onServers("commits after a chain of queries that the body did not await", async () => {
    await t.run((tx) => void addEach(tx, 1, 2, 3, 4));
    expect(await t.stored()).toEqual([1, 2, 3, 4]);
  });

  t.on("PostgreSQL")("sees a failure anywhere in such a chain", async () => {
    for (const ids of [[2], [2, 3], [2, 3, 4]]) {
      const body = (tx) => void addEach(tx, ...ids, 2).catch(ignore);
      expect((await rejectionOf(t.run(body))).name).toBe("TxAbortedError");
    }
    expect(await t.stored()).toEqual([]);
  });

  t.on("PostgreSQL")("gives a true result if a query fails during the release", async () => {
    let late;
    const body = async (tx) => {
      await t.add(tx, 1);
      t.proxy.watch((text) => text.includes("RELEASE") && (late ??= rejectionOf(t.add(tx, 1))));
    };
    const [error] = await trapTx(t.client.provider, body);
    expect(await late).toBeInstanceOf(Error);
    expect(await t.stored()).toEqual(error ? [] : [1]);
  });

  t.on("PostgreSQL")(
    "commits though overlapping loops that the body did not await never stop",
    async () => {
      let isOver = false;
      let loops;
      async function poll(tx) {
        while (!isOver) await t.sql(tx, "select 1");
      }
      const body = (tx) => void (loops = Promise.allSettled([poll(tx), poll(tx), poll(tx)]));
      await t.run((tx) => t.add(tx, 1).then(() => body(tx)));
      isOver = true;
      await loops;
      expect(await t.stored()).toEqual([1]);
    },
  );

  it("stores nothing of a chain that runs beside a failure", async () => {
    expect(await rejectionOf(t.run(failBesideChain))).toBe(boom);
    await sleep(20);
    expect(await t.stored()).toEqual([]);
  });

  it("stores nothing of such a chain in a savepoint", async () => {
    await t.run(async (tx) => {
      expect(await rejectionOf(t.savepoint(tx, failBesideChain))).toBe(boom);
      await addEach(tx, 8, 9);
    });
    expect(await t.stored()).toEqual([8, 9]);
  });
}
