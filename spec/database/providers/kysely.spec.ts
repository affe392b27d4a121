import { CamelCasePlugin, CompiledQuery, Transaction } from "kysely";
import { TxAbortedError, withTx } from "tackle";
import { useKysely } from "tackle/kysely";
import { expect, it, onTestFinished, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore, rejectionOf } from "../../support/helpers.js";
import { createPool, named } from "../../support/libraries.js";

eachProvider(named("Kysely"), (t) => {
  const rows = (tx) => tx.selectFrom("items").select("id").orderBy("id");
  const fill = () => t.other("items").insert([{ id: 1 }, { id: 2 }, { id: 3 }]);
  async function all(iterator) {
    const found = [];
    for await (const { id } of iterator) found.push(id);
    return found;
  }

  it("gives a real Transaction, with the instance's plugins, log and connection hooks", async () => {
    const [logged, hooks] = [[], []];
    const hook = (name) => (connection) =>
      hooks.push(name) && connection.executeQuery(CompiledQuery.raw("select 1"));
    const dialectOptions = {
      onCreateConnection: hook("create"),
      onReserveConnection: hook("reserve"),
    };
    t.connect({
      plugins: [new CamelCasePlugin()],
      log: ({ level }) => logged.push(level),
      dialectOptions,
    });
    await t.run((tx) => tx.insertInto("items").values({ id: 1 }).execute());
    await t.run(async (tx) => {
      expect([tx instanceof Transaction, tx.isTransaction]).toEqual([true, true]);
      expect(await tx.selectFrom("items").select("id as itemId").execute()).toEqual([
        { itemId: 1 },
      ]);
    });
    expect(hooks).toEqual(t.name === "SQLite" ? ["create"] : ["create", "reserve", "reserve"]);
    expect(new Set(logged)).toEqual(new Set(["query"]));
  });

  it("introspects, and gives savepoints on a handle made from another", async () => {
    await t.run(async (tx) => {
      expect((await tx.introspection.getTables()).map(({ name }) => name)).toContain("items");
      await withTx(useKysely(tx.withoutPlugins()), (inner) => t.add(inner, 1));
      await expect(tx.startTransaction().execute()).rejects.toThrow("in a transaction already");
      await expect(tx.transaction().setAccessMode("read only").execute(ignore)).rejects.toThrow(
        "outermost",
      );
    });
    expect(await t.stored()).toEqual([1]);
  });

  t.onServers("finds the right connection among many", async () => {
    t.connect({ max: 5 });
    const body = (id) => (tx) =>
      t.add(tx, id).then(() => id % 2 && Promise.reject(new Error("odd")));
    await Promise.allSettled(Array.from({ length: 20 }, (_, id) => t.run(body(id))));
    expect(await t.stored()).toEqual([0, 2, 4, 6, 8, 10, 12, 14, 16, 18]);
  });

  it("refuses another pool, what is no pool, and a transaction of Kysely's own", async () => {
    const { root } = t.client;
    const other = createPool(t.config, 1);
    onTestFinished(other.end);
    await expect(withTx(useKysely(root, other.pool), ignore)).rejects.toThrow(
      "that db was built on",
    );
    expect(() => useKysely(root, {})).toThrow("parameter pool");
    expect(() => useKysely({}, other.pool)).toThrow("a Kysely instance");
    await root
      .transaction()
      .execute(async (own) => expect(() => useKysely(own)).toThrow("that withTx has made"));
  });

  it("streams, and goes on after a reader stops early or leaves", async () => {
    await fill();
    let left;
    await t.run(async (tx) => {
      expect(await all(rows(tx).stream(2))).toEqual([1, 2, 3]);
      for await (const row of rows(tx).stream(1)) if (row) break;
      await t.add(tx, 4);
      await (left = rows(tx).stream(1)).next();
    });
    await expect(all(left)).rejects.toThrow("already complete");
    expect(await t.stored()).toEqual([1, 2, 3, 4]);
  });

  t.on("SQLite")("streams under fake timers", async () => {
    await fill();
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    expect(await t.run((tx) => all(rows(tx).stream()))).toEqual([1, 2, 3]);
    vi.useRealTimers();
  });

  it("tells the truth after a swallowed stream error", async () => {
    const missing = (tx) =>
      expect(all(tx.selectFrom("missing").selectAll().stream())).rejects.toThrow("missing");
    const [{ status }] = await Promise.allSettled([
      t.run((tx) => t.add(tx, 1).then(() => missing(tx))),
    ]);
    expect([status, await t.stored()]).toEqual(
      t.name === "PostgreSQL" ? ["rejected", []] : ["fulfilled", [1]],
    );
  });

  t.onServers("fails a stream that is cut off, or starts after the end", async () => {
    let ended;
    const running = t.run(async (tx) => {
      void t.proxy.on(/select/, "cut after");
      await rejectionOf(all(rows((ended = tx)).stream()));
    });
    await expect(running).rejects.toThrow(TxAbortedError);
    await expect(all(rows(ended).stream())).rejects.toThrow(TxAbortedError);
  });
});
