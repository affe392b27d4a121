// What a handle calls back runs where the code that asked for it ran, and not where the socket was opened.
// The bare drivers have providers/statement-context.spec.ts.
import { pipeline, Readable, Writable } from "node:stream";
import { txContextOf, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { deferred, ignore, rejectionOf } from "../../support/helpers.js";
import { named } from "../../support/libraries.js";

const boom = new Error("boom");
const select = "select 1 as id";

const sink = (hooks) =>
  new Writable({ objectMode: true, write: (_row, _encoding, done) => done(), ...hooks });

/** The ways in which the stream that `open(db, sql)` gives can call back. */
const ofStream = (name, open) => ({
  [`${name}'s data event`]: (db, call) => open(db, select).once("data", call).resume(),
  [`${name}'s end event`]: (db, call) => open(db, select).on("end", call).resume(),
  [`${name}'s close event`]: (db, call) => open(db, select).on("close", call).resume(),
  [`the write of a pipeline from ${name}`]: (db, call) =>
    pipeline(
      open(db, select),
      sink({ write: (_row, _encoding, done) => done(void call()) }),
      ignore,
    ),
  [`the final of a pipeline from ${name}`]: (db, call) =>
    pipeline(open(db, select), sink({ final: (done) => done(void call()) }), ignore),
  [`the callback of a pipeline from ${name}`]: (db, call) =>
    pipeline(open(db, select), sink({}), call),
});

const ofKnex = {
  ...ofStream("a stream", (db, sql) => db.raw(sql).stream()),
  "a stream's handler": (db, call) => db.raw(select).stream((rows) => rows.on("data", call)),
  asCallback: (db, call) => db.raw(select).asCallback(call),
  "a query-response event": (db, call) => db.raw(select).on("query-response", call).then(ignore),
};

const ways = {
  knex: ofKnex,
  "knex with mysql": ofKnex,
  Kysely: ofStream("a stream", (db) =>
    Readable.from(db.selectNoFrom((eb) => eb.lit(1).as("id")).stream()),
  ),
};

eachProvider(named(...Object.keys(ways)), (t) => {
  it.each(Object.keys(ways[t.library]))("rolls back a write from %s", async (name) => {
    const store = ambient(t.connect({ max: t.proxy ? 2 : 1 }).provider);
    // The socket is opened outside any transaction.
    await t.sql(store.db, select);
    const body = async (_tx, context) => {
      const written = deferred();
      const write = async () => [txContextOf(store.db) === context, await t.add(store.db, 1)];
      ways[t.library][name](store.db, () => written.resolve(write()));
      const [isInside] = await written.promise;
      throw isInside ? boom : new Error("The callback ran outside the transaction");
    };
    expect([await rejectionOf(withTx(store, body)), await t.stored()]).toEqual([boom, []]);
  });
});

/** Statements outside a transaction whose callbacks come from the socket. */
const byStream = ({ root }, call) => root.raw(select).stream().on("data", call);
const byPool = ({ pool }, call) => (pool.pool ?? pool).query(select, call);
const onRoot = { knex: byStream, "knex with mysql": byStream, Kysely: byPool, Drizzle: byPool };

const withSockets = named(...Object.keys(onRoot)).map((library) => ({
  ...library,
  databases: library.databases.filter((name) => name !== "SQLite"),
}));

eachProvider(withSockets, (t) => {
  it("does not carry a transaction to later users of a socket that it opened", async () => {
    const client = t.connect({ max: 2 });
    const store = ambient(client.provider);
    await withTx(store, () => t.sql(client.root, select));
    const write = (id) =>
      new Promise((resolve) => onRoot[t.library](client, () => resolve(t.add(store.db, id))));
    await Promise.all([write(1), write(2)]);
    expect(await t.stored()).toEqual([1, 2]);
  });
});
