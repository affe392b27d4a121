import knex from "knex";
import { trapTx, TxAbortedError, TxPartialCommitError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useKnex } from "tackle/knex";
import { expect, it, onTestFinished, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore, never, rejectionOf } from "../../support/helpers.js";
import { isBrief } from "../../support/servers.js";
import { libraries, named } from "../../support/libraries.js";
import { watchWarnings } from "./native-callbacks.js";
import { specifySandbox } from "./sandboxing.js";

eachProvider(
  libraries.filter(({ name }) => !name.includes("with")),
  specifySandbox,
);

eachProvider(named("knex"), (t) => {
  it("ends on disposal, and gives the store back to the root", async () => {
    const store = ambient(t.client.provider);
    {
      await using _sandbox = await store.sandbox();
      await store.db("items").insert({ id: 1 });
      await store.db.batchInsert("items", [{ id: 2 }, { id: 3 }], 1);
      const streamed = await store.db("items").select("id").orderBy("id").stream().toArray();
      expect(streamed).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }]);
    }
    await store.db("items").insert({ id: 4 });
    expect(await t.stored()).toEqual([4]);
  });

  it("keeps the library's own transaction from being ambient, as it is without a sandbox", async () => {
    const store = ambient(t.client.provider);
    await using _sandbox = await store.sandbox();
    await withTx(store, ignore);
    const log = [];
    watchWarnings();
    await store.db.transaction(async () => {
      store.afterCommit(() => log.push("at once"));
      log.push("body");
    });
    expect(log).toEqual(["at once", "body"]);
  });

  it("cannot be committed through db", async () => {
    const store = ambient(t.client.provider);
    const sandbox = await store.sandbox();
    await t.add(store.db, 1);
    await store.db.commit().catch(ignore);
    expect((await rejectionOf(t.add(store.db, 2))).message).toContain("cannot be committed");
    await sandbox.end();
    expect(await t.stored()).toEqual([]);
  });

  t.onServers("throws at the end if something has committed unseen", async () => {
    const store = ambient(t.connect({ connection: { multipleStatements: true } }).provider);
    const sandbox = await store.sandbox();
    await t.add(store.db, 1);
    await store.db.raw("select 1; commit").catch(ignore);
    const error = await rejectionOf(sandbox.end());
    expect(error).toBeInstanceOf(TxPartialCommitError);
    expect([error.message, await t.stored()]).toEqual([expect.stringContaining("sandbox"), [1]]);
    await (await store.sandbox()).end();
  });

  t.on("SQLite", "PostgreSQL")("undoes DDL where the database can", async () => {
    const store = ambient(t.client.provider);
    const sandbox = await store.sandbox();
    await store.db.schema.createTable("more", (table) => table.integer("id"));
    await sandbox.end();
    expect(await t.other.schema.hasTable("more")).toBe(false);
  });

  t.on("PostgreSQL")(
    "lets work wait behind a slow statement, but not the end",
    async ({ skip }) => {
      skip(isBrief);
      const [waiting, ending] = [ambient(t.client.provider), ambient(t.connect().provider)];
      await using _sandbox = await waiting.sandbox();
      const { end } = await ending.sandbox();
      const [cancelled] = await Promise.all([
        rejectionOf(ending.db.raw(t.sleep(600))),
        end(),
        waiting.db.raw(t.sleep(3.3)),
        t.add(waiting.db, 1),
      ]);
      expect(cancelled).toBeInstanceOf(TxAbortedError);
      expect(await waiting.db("items").pluck("id")).toEqual([1]);
    },
  );

  t.on("SQLite")("is refused inside a transaction, and on a provider of savepoints", async () => {
    const store = ambient(t.client.provider);
    await expect(withTx(store, store.sandbox)).rejects.toThrow("A transaction is open");
    await expect(t.run((tx) => ambient(useKnex(tx)).sandbox())).rejects.toThrow(
      "followed provider",
    );
  });
});

it("refuses a provider that is not followed, and leaves no transaction open", async () => {
  const rollback = vi.fn();
  const store = ambient({ root: {}, begin: () => ({ handle: {}, commit: ignore, rollback }) });
  for (const count of [1, 2]) {
    await expect(store.sandbox()).rejects.toThrow("needs a followed provider");
    expect(rollback).toHaveBeenCalledTimes(count);
  }
});

it("fails work that is stuck or never stops, and still ends, also under fake timers", async ({
  skip,
}) => {
  skip(isBrief);
  async function open() {
    const db = knex({ client: "better-sqlite3", connection: ":memory:", useNullAsDefault: true });
    onTestFinished(() => db.destroy());
    await db.raw("create table items (id integer)");
    const store = ambient(useKnex(db));
    return { store, add: () => store.db("items").insert({ id: 1 }), ...(await store.sandbox()) };
  }
  const [awaiting, hung, polled] = [await open(), await open(), await open()];
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());

  await new Promise((added) => void withTx(hung.store, () => hung.add().then(added).then(never)));
  async function poll() {
    for (;;) await polled.add();
  }
  const [[error], stopped] = await Promise.all([
    trapTx(awaiting.store, () => awaiting.store.outside(awaiting.add)),
    rejectionOf(poll()),
    hung.end(),
    polled.end(),
  ]);
  expect(stopped.message).toContain("The sandbox that started this work has ended");
  expect(error.message).toMatch(/The sandbox has one connection.*store\.outside/);
  await awaiting.add();
  await awaiting.end();
  for (const { store } of [awaiting, hung, polled]) expect(await store.db("items")).toEqual([]);
});
