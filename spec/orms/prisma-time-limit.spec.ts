// At its time limit Prisma rolls back by itself, and a call that is running goes on without a transaction.
import { setTimeout as sleep } from "node:timers/promises";
import { trapTx, TxAbortedError, TxOutcomeUnknownError, withTx } from "tackle";
import { usePrisma } from "tackle/prisma";
import { beforeAll, beforeEach, expect, it } from "vitest";
import { eachProvider } from "../support/each-provider.js";
import { ignore, rejectionOf } from "../support/helpers.js";
import { prisma as checked } from "./checked-libraries.js";
import { prisma as followed } from "./prisma-library.js";

const timeout = 700;
const pastTheLimit = () => sleep(timeout + 100);
const onServers = { ...checked, databases: checked.databases.filter((name) => name !== "SQLite") };

/** A client whose wrapper of `$transaction` sets the limit, which a followed provider keeps too. */
function limited(t) {
  const { root } = t.connect({ max: 2 });
  const $transaction = (body) => root.$transaction(body, { timeout, maxWait: 20_000 });
  return root.$extends({ client: { $transaction } });
}

async function withHooks(provider, body) {
  const hooks = [];
  const [error] = await trapTx(provider, (tx, { afterRollback }) => {
    afterRollback(() => hooks.push("rolled back"));
    return body(tx);
  });
  return { error, hooks };
}

eachProvider([onServers, followed], (t) => {
  const notes = () => t.other("notes").pluck("id");
  beforeAll(() => t.other.raw("create table notes (id integer primary key, item_id integer)"));
  beforeEach(async () => void (await t.other("notes").delete()));

  /** A call of several statements, whose first write waits for a lock until the limit has passed. */
  async function writeAcrossLimit(tx) {
    const rival = await t.other.transaction();
    await rival("items").update({ n: 5 });
    const data = { n: 1, notes: { create: { id: 1 } } };
    await Promise.all([
      tx.item.update({ where: { id: 1 }, data }),
      pastTheLimit().then(() => rival.rollback()),
    ]);
    await tx.item.count();
  }

  it("stores a part of a call that runs at the limit, without tackle", async () => {
    await t.other("items").insert({ id: 1 });
    const error = await rejectionOf(limited(t).$transaction(writeAcrossLimit));
    expect([error.code, await notes()]).toEqual(["P2028", [1]]);
  });

  it.each([
    ["the body", writeAcrossLimit],
    ["a savepoint", (tx) => t.savepoint(tx, writeAcrossLimit)],
    ["a body that swallows the error", (tx) => writeAcrossLimit(tx).catch(ignore)],
  ])("reports no rollback that such a call in %s has outlived", async (_where, body) => {
    await t.other("items").insert({ id: 1 });
    const { error, hooks } = await withHooks(usePrisma(limited(t), t.client.pool), body);
    // A followed provider sees the call's remaining statements, and refuses them.
    if (t.client.pool) expect([error.name, await notes()]).toEqual([expect.any(String), []]);
    else
      expect([error.constructor, hooks, await notes()]).toEqual([TxOutcomeUnknownError, [], [1]]);
  });
});

eachProvider([onServers], (t) => {
  /** Prisma remembers why its last hundred transactions ended. */
  async function untilForgotten(client, tx) {
    await tx.item.create({ data: { id: 1 } });
    await pastTheLimit();
    for (let count = 0; count < 101; count++) await client.$transaction(async () => {});
  }

  it("gives Prisma's error for a limit that passed between two calls, long ago", async () => {
    const client = limited(t);
    const body = (tx) => untilForgotten(client, tx).then(() => tx.item.count());
    const bare = await rejectionOf(client.$transaction(body));
    const { error, hooks } = await withHooks(usePrisma(client), body);
    expect([bare.message, bare.code]).toEqual([expect.stringContaining("not found"), "P2028"]);
    expect([error.code, hooks, await t.stored()]).toEqual(["P2028", ["rolled back"], []]);
  });

  it("gives TxAbortedError if the body returns that long after the limit", async () => {
    const client = limited(t);
    const { error, hooks } = await withHooks(usePrisma(client), (tx) => untilForgotten(client, tx));
    expect([error.constructor, error.cause.code]).toEqual([TxAbortedError, "P2028"]);
    expect([hooks, await t.stored()]).toEqual([["rolled back"], []]);
  });

  it("gives a plain failure if only a read was running at the limit", async () => {
    const body = async (tx) => {
      const held = t.proxy.on(/select/i, "stall after");
      const read = tx.item.findMany().then();
      await held.then(pastTheLimit);
      t.proxy.cutAll();
      await read;
    };
    const { error, hooks } = await withHooks(usePrisma(limited(t)), body);
    expect([error instanceof TxOutcomeUnknownError, hooks]).toEqual([false, ["rolled back"]]);
    t.connect();
  });

  it("does not take its own savepoint statements at the limit for writes", async () => {
    const body = async (tx) => {
      for (;;) await t.savepoint(tx, (inner) => inner.item.count());
    };
    const { error, hooks } = await withHooks(usePrisma(limited(t)), body);
    expect([error instanceof TxOutcomeUnknownError, hooks]).toEqual([false, ["rolled back"]]);
  });

  it("does not take the limit of a wrapper's later transaction for its own", async () => {
    const client = limited(t);
    const $transaction = (body) =>
      t.client.root.$transaction(body).then(() => client.$transaction(pastTheLimit));
    const provider = usePrisma(client.$extends({ client: { $transaction } }));
    const error = await rejectionOf(withTx(provider, (tx) => t.add(tx, 1)));
    expect([error.constructor, await t.stored()]).toEqual([TxOutcomeUnknownError, [1]]);
  });
});
