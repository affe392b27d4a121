import {
  CamelCasePlugin,
  DummyDriver,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
} from "kysely";
import { TxOutcomeUnknownError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useKysely } from "tackle/kysely";
import { describe, expect, it, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { rejectionOf } from "../../support/helpers.js";
import { boom } from "./faults.js";
import { kysely, lightLibraries } from "./libraries.js";
import { specifyOwnNesting } from "./own-nesting.js";
import { specifyUnawaited } from "./unawaited.js";

it("DummyDriver gives a success, through the driver's own transaction", async () => {
  const driver = new DummyDriver();
  const [begin, commit] = ["begin", "commit"].map((step) => vi.spyOn(driver, `${step}Transaction`));
  const dialect = {
    createAdapter: () => new PostgresAdapter(),
    createDriver: () => driver,
    createIntrospector: (db) => new PostgresIntrospector(db),
    createQueryCompiler: () => new PostgresQueryCompiler(),
  };
  const read = (tx) =>
    withTx(useKysely(tx), (inner) => inner.selectFrom("a").selectAll().execute());
  expect(await withTx(useKysely(new Kysely({ dialect })), read, { readOnly: true })).toEqual([]);
  expect([begin.mock.calls[0][1].accessMode, commit.mock.calls.length]).toEqual(["read only", 1]);
});

eachProvider([kysely], (t) => {
  specifyUnawaited(t);
  specifyOwnNesting(t, (db, body, level) =>
    (level ? db.transaction().setIsolationLevel(level) : db.transaction()).execute(body),
  );

  describe("on an instance that is derived from the handle", () => {
    const derive = (tx) => tx.withoutPlugins().withPlugin(new CamelCasePlugin());
    specifyUnawaited(Object.create(t, { add: { value: (tx, id) => t.add(derive(tx), id) } }));
  });

  it("keeps plugins in a savepoint, and leaves the executor as it was", async () => {
    t.connect({ plugins: [new CamelCasePlugin()] });
    const read = (tx) => t.sql(tx, "select 1 as first_id");
    const executor = await t.run(async (tx) => {
      expect(await tx.transaction().execute(read)).toEqual([{ firstId: 1 }]);
      expect(await tx.withoutPlugins().transaction().execute(read)).toEqual([{ first_id: 1 }]);
      return tx.getExecutor();
    });
    expect(Object.getOwnPropertyNames(executor)).toEqual([]);
  });

  t.on("SQLite")("commits though a loop that the body did not await never stops", async () => {
    let stopped;
    async function poll(tx) {
      for (;;) await t.sql(tx, "select 1");
    }
    const body = (tx) => t.add(tx, 1).then(() => void (stopped = rejectionOf(poll(tx))));
    await t.run((tx) => t.savepoint(tx, body));
    expect([await stopped, await t.stored()]).toEqual([expect.any(Error), [1]]);
  });

  it("gives a provider that is made from store.db savepoints inside the store's transaction", async () => {
    const store = ambient(t.client.provider);
    const provider = useKysely(store.db);
    await withTx(provider, (tx) => t.add(tx, 1));
    const body = () => withTx(provider, (tx) => t.add(tx, 2)).then(() => Promise.reject(boom));
    expect([await rejectionOf(withTx(store, body)), await t.stored()]).toEqual([boom, [1]]);
    await store.join(() => withTx(provider, (tx) => t.add(tx, 3)));
    expect(await t.stored()).toEqual([1, 3]);
  });
});

eachProvider([{ ...kysely, databases: ["SQLite"] }], (t) => {
  it("names the cause if a provider that is made from store.db meets a followed transaction", async () => {
    const store = ambient(useKysely(t.client.root, t.client.pool));
    const provider = useKysely(store.db);
    const error = await rejectionOf(store.join(() => withTx(provider, (tx) => t.add(tx, 1))));
    expect(error.message).toContain("is not checked; use withTx(store, …)");
  });
});

eachProvider(lightLibraries.slice(1), (t) => {
  it("gives an unknown outcome if the library shows that a MyISAM write was kept", async () => {
    await t.other.raw("create table kept (id integer) engine = MyISAM");
    const body = (tx) => t.sql(tx, "insert into kept values (1)").then(() => Promise.reject(boom));
    expect(await rejectionOf(t.run(body))).toBeInstanceOf(TxOutcomeUnknownError);
  });
});
