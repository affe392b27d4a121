// Under `ambient`, what a driver calls back runs in the context of the code that asked.
import { Readable, Writable } from "node:stream";
import copy from "pg-copy-streams";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import { withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { expect, it } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { deferred, rejectionOf } from "../../support/helpers.js";
import { drivers } from "./statement-libraries.js";

const boom = new Error("boom");
const [one, failing] = ["select 1 as n", "select * from nowhere"];
const [copyIn, copyOut] = ["copy items (id) from stdin", "copy (select 1) to stdout"];

const sink = (final) =>
  new Writable({ objectMode: true, write: (_row, _encoding, next) => next(), final });

/** The ways to be called back by a stream that `open` gives. */
const ofStream = (name, open) => ({
  [`${name}'s data`]: (tx, back) => open(tx).on("data", back),
  [`${name}'s end`]: (tx, back) => open(tx).on("end", back).resume(),
  [`the final of what ${name} is piped to`]: (tx, back) => open(tx).pipe(sink(back)),
});

const onPg = {
  "a callback": (tx, back) => tx.query(one, back),
  "a failure's callback": (tx, back) => tx.query(failing, back),
  "a Query's callback": (tx, back, { Query }) => tx.query(new Query(one, back)),
  "a Query's row": (tx, back, { Query }) => tx.query(new Query(one)).on("row", back),
  "a Query's error": (tx, back, { Query }) => tx.query(new Query(failing)).on("error", back),
  "a cursor's read": (tx, back) => tx.query(new Cursor(one)).read(2, back),
  async "a cursor's close"(tx, back) {
    const cursor = tx.query(new Cursor("select generate_series(1, 9)"));
    await cursor.read(1);
    cursor.close(back);
  },
  ...ofStream("a query stream", (tx) => tx.query(new QueryStream(one))),
  ...ofStream("COPY TO", (tx) => tx.query(copy.to(copyOut))),
  "COPY FROM's finish": (tx, back) =>
    Readable.from(["2\n"])
      .pipe(tx.query(copy.from(copyIn)))
      .on("finish", back),
  "COPY FROM's end": (tx, back) => tx.query(copy.from(copyIn)).end("2\n", back),
  "a notice": (tx, back) => tx.on("notice", back).query("do $$ begin raise notice 'a'; end $$"),
};

/** A LOAD DATA whose source gives a row, and then calls `last`. */
const loading = (last, listen = (source) => source) => ({
  sql: "load data local infile 'ids' into table items (id)",
  infileStreamFactory() {
    function* lines() {
      yield Buffer.from("2\n");
      last?.();
    }
    return listen(Readable.from(lines()));
  },
});

const onMysql2 = {
  "the source of a LOAD DATA": (tx, back) => tx.query(loading(back)),
  "the end of a LOAD DATA's source": (tx, back) =>
    tx.connection.query(loading(undefined, (source) => source.on("end", back))),
  "a callback": (tx, back) => tx.connection.query(one, back),
  "a failure's callback": (tx, back) => tx.connection.query(failing, back),
  "an execute's callback": (tx, back) => tx.connection.execute(one, back),
  "an execute's result": (tx, back) => tx.connection.execute(one).on("result", back),
  "a query's result": (tx, back) => tx.connection.query(one).on("result", back),
  "a query's end": (tx, back) => tx.connection.query(one).on("end", back),
  "a query's error": (tx, back) => tx.connection.query(failing).on("error", back),
  ...ofStream("a stream", (tx) => tx.connection.query(one).stream()),
};

function specify(t, ways, rootQuery) {
  it.each(Object.keys(ways))("keeps a write from %s in the transaction", async (name) => {
    // With a second connection, a write that escapes is stored.
    const store = ambient(t.connect({ max: 2 }).provider);
    const written = deferred();
    const write = () => written.resolve(t.add(store.db, 1).then(Boolean, Boolean));
    const running = withTx(store, async (tx) => {
      ways[name](tx, write, t.client.pool.Client);
      await written.promise;
      throw boom;
    });
    expect([await rejectionOf(running), await t.stored()]).toEqual([boom, []]);
  });

  it("does not give later callers the context in which the pool opened a socket", async () => {
    const { pool, provider } = t.connect({ max: 2 });
    const [, store] = [ambient(provider), ambient(provider)];
    // Node warns of an eleventh listener, and tests make a store each.
    const emitter = pool.pool ?? pool;
    expect(emitter.listenerCount("connect") + emitter.listenerCount("connection")).toBe(1);
    await withTx(store, () => t.sql(pool, one));
    const written = [1, 2].map((id) => {
      const { promise, resolve } = deferred();
      rootQuery(pool, one, () => resolve((async () => t.add(store.db, id))()));
      return promise;
    });
    await Promise.all(written);
    expect(await t.stored()).toEqual([1, 2]);
  });
}

eachProvider(drivers.pg, (t) => specify(t, onPg, (pool, ...args) => pool.query(...args)));
eachProvider(drivers.mysql2, (t) =>
  specify(t, onMysql2, ({ pool }, ...args) => pool.query(...args)),
);
