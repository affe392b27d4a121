// Prisma batches a transaction's calls of one tick, and does not send those after one that fails.
import { trapTx } from "tackle";
import { expect, it } from "vitest";
import { ignore } from "../support/helpers.js";

const createAll = (tx, ids) =>
  Promise.allSettled(ids.map((id) => tx.item.create({ data: { id } })));
const fulfilled = (ids, results) => ids.filter((_id, at) => results[at].status === "fulfilled");

export function specifyBatches(t) {
  it("reports no success for a call that is batched after one that fails", async () => {
    const ids = [1, 1, 2];
    let results;
    const [error] = await trapTx(t.client.provider, async (tx) => {
      results = await createAll(tx, ids);
    });
    expect(fulfilled(ids, results)).toEqual([1]);
    expect(await t.stored()).toEqual(error ? [] : [1]);
  });

  it("stores each call that succeeds beside a savepoint", async () => {
    const ids = [1, 2];
    const [results] = await t.run((tx) =>
      Promise.all([createAll(tx, ids), t.savepoint(tx, ignore)]),
    );
    expect(await t.stored()).toEqual(fulfilled(ids, results));
  });
}
