import { once } from "node:events";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import pg from "pg";
import copy from "pg-copy-streams";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import { TxAbortedError } from "tackle";
import { usePg } from "tackle/pg";
import { expect, it, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore, rejectionOf, throwing } from "../../support/helpers.js";
import { beside, drivers, nextCrash } from "./statement-libraries.js";

const boom = new Error("boom");
const many = "select generate_series(1, 100000) as n";

it.each([undefined, {}, new pg.Client()])("usePg refuses what is no pool", (value) => {
  expect(() => usePg(value)).toThrow("pass a pg.Pool");
});

eachProvider(drivers.pg, (t) => {
  it("has pg's query in all its forms", async () => {
    const named = { name: "double", text: "select $1::int * 2 as n", values: [2] };
    const viaCallback = (call) =>
      new Promise((resolve, reject) =>
        call((error, result) => (error ? reject(error) : resolve(result))),
      );
    await t.run(async (client) => {
      const results = await Promise.all([
        client.query(named),
        client.query({ name: "double", text: named.text }, [2]),
        viaCallback((done) => client.query(named.text, [2], done)),
        viaCallback((done) => client.query(named, done)),
        viaCallback((callback) => client.query({ ...named, callback })),
        viaCallback((done) => client.query(new t.client.pool.Client.Query(named), done)),
      ]);
      expect(results.map(({ rows }) => rows)).toEqual(Array(6).fill([{ n: 4 }]));
      expect([client.escapeIdentifier('a"'), client.escapeLiteral("'")]).toEqual(['"a"""', "''''"]);
    });
  });

  it("runs cursors, streams and COPY in their turn", async () => {
    await t.run(async (client) => {
      void t.add(client, 1);
      await pipeline(
        Readable.from(["2\n3\n"]),
        client.query(copy.from("copy items (id) from stdin")),
      );
      expect(await text(client.query(copy.to("copy items (id) to stdout")))).toBe("1\n2\n3\n");
      expect(await client.query(new QueryStream("select id from items")).toArray()).toHaveLength(3);
      const cursor = client.query(new Cursor(many));
      expect(await cursor.read(2)).toEqual([{ n: 1 }, { n: 2 }]);
      await cursor.close();
      void t.add(client, 4);
      await client.query(new Cursor(many)).close();
      await t.add(client, 5);
    });
    expect(await t.stored()).toEqual([1, 2, 3, 4, 5]);
  });

  it.each([
    [
      "COPY",
      (client) =>
        pipeline(Readable.from(["1\n"]), client.query(copy.from("copy items (id) from stdin"))),
      "23505",
    ],
    ["cursor", (client) => client.query(new Cursor("select 1 / 0")).read(1), "22012"],
    ["stream", (client) => client.query(new QueryStream("select 1 / 0")).toArray(), "22012"],
  ])("tells the truth after a swallowed failure of a %s", async (_name, fail, code) => {
    const error = await rejectionOf(
      t.run((client) => t.add(client, 1).then(() => fail(client).catch(ignore))),
    );
    expect([error instanceof TxAbortedError, error.cause.code, await t.stored()]).toEqual([
      true,
      code,
      [],
    ]);
  });

  it("ends past a cursor that is left open, which then fails its reader", async () => {
    let cursor;
    const body = (id) => (client) =>
      t.add(client, id).then(() => (cursor = client.query(new Cursor(many))).read(1));
    await t.run(body(1));
    await expect(cursor.read(1)).rejects.toThrow("already complete");
    expect(
      await rejectionOf(t.run((client) => body(2)(client).then(() => Promise.reject(boom)))),
    ).toBe(boom);
    expect(await t.stored()).toEqual([1]);
  });

  it("commits past an unread stream, but not past half a COPY", async () => {
    await t.run((client) => t.add(client, 1).then(() => void client.query(new QueryStream(many))));
    const half = (client) =>
      void client.query(copy.from("copy items (id) from stdin")).write("2\n");
    await expect(t.run(half)).rejects.toThrow(TxAbortedError);
    expect(await t.stored()).toEqual([1]);
  });

  it("fails a cursor, a stream and a COPY that start after the end", async () => {
    const ended = await t.run((client) => client);
    await expect(ended.query(new Cursor(many)).read(1)).rejects.toThrow("already complete");
    await expect(ended.query(new QueryStream(many)).toArray()).rejects.toThrow("already complete");
    await expect(text(ended.query(copy.to("copy items to stdout")))).rejects.toThrow(
      "already complete",
    );
    await expect(
      pipeline(Readable.from(["1\n"]), ended.query(copy.from("copy items (id) from stdin"))),
    ).rejects.toThrow("already complete");
  });

  it("reads a config that is used again, and its values, when pg does", async () => {
    class Template {
      n = 1;
      next = () => this.n++;
      get text() {
        return `select ${this.n} as n`;
      }
    }
    const { bare, followed } = await beside(t, async (client) => {
      const [config, template, values] = [{ text: "select $1::int as n" }, new Template(), []];
      const results = [1, 2, 3].flatMap((n) => {
        config.values = [n];
        values[0] = n;
        template.next();
        return [client.query(config), client.query(template), client.query(config.text, values)];
      });
      return (await Promise.all(results)).map(({ rows }) => rows[0].n);
    });
    expect(followed).toEqual(bare);
    expect(followed).toEqual([1, 2, 3, 2, 3, 3, 3, 4, 3]);
  });

  it("reads the values at once after a cursor, as the client is idle", async () => {
    const { bare, followed } = await beside(t, async (client) => {
      const cursor = client.query(new Cursor(many));
      await cursor.read(1);
      await cursor.close();
      const batch = [1];
      const running = client.query("select $1::int as n", batch);
      batch[0] = 2;
      return (await running).rows;
    });
    expect([bare, followed]).toEqual(Array(2).fill([{ n: 1 }]));
  });

  /** Calls `act` with the pool's client, before a transaction gets it. */
  async function withPooled(act) {
    const client = await t.client.pool.connect();
    client.release();
    return act(client);
  }

  it("sends nothing of its own after a stream", async () => {
    const query = await withPooled((client) => vi.spyOn(client, "query"));
    const stream = new QueryStream("select 1");
    await t.run((client) => client.query(stream).toArray());
    expect(query.mock.calls.flat()).toEqual(["BEGIN;", stream, "COMMIT;"]);
  });

  it.each([
    ["throws", throwing(boom)],
    ["rejects", () => Promise.reject(boom)],
  ])("fails a stream for which a wrapper of query %s", async (_name, refuse) => {
    const query = await withPooled((client) => vi.spyOn(client, "query"));
    await t.run(async (client) => {
      query.mockImplementationOnce(refuse);
      expect(await rejectionOf(client.query(new QueryStream(many)).toArray())).toBe(boom);
      await t.add(client, 1);
    });
    expect(await t.stored()).toEqual([1]);
  });

  it("refuses a callback that is no function", async () => {
    await t.run((client) => {
      expect(() => client.query("select 1", [], "done")).toThrow("callback is not a function");
    });
  });

  it("counts the wait for its turn in a statement's query_timeout, and does not send it late", async () => {
    await t.run(async (client) => {
      let isOver = false;
      const ahead = client.query(t.sleep(0.5)).then(() => (isOver = true));
      const late = client.query({ text: "insert into items (id) values (1)", query_timeout: 20 });
      const patient = client.query({ text: "select 2 as n", query_timeout: 20_000 });
      expect([(await rejectionOf(late)).message, isOver]).toEqual(["Query read timeout", false]);
      await ahead;
      expect((await patient).rows).toEqual([{ n: 2 }]);
    });
    expect(await t.stored()).toEqual([]);
  });

  it("goes through a wrapped connect, and a query and a release that only know promises", async () => {
    const { pool } = t.client;
    const heard = [];
    const connect = pool.connect.bind(pool);
    vi.spyOn(pool, "connect").mockImplementationOnce(async () => {
      const client = await connect();
      const { query, release } = client;
      client.query = async (...args) => {
        const result = await query.apply(client, args);
        heard.push(result.command);
        return result;
      };
      client.release = () => {
        heard.push("release");
        Object.assign(client, { query }, { release }).release();
      };
      return client;
    });
    await t.run((client) => t.add(client, 1));
    expect(heard).toEqual(["BEGIN", "INSERT", "COMMIT", "release"]);
  });

  it("tells its listeners of notices until its transaction ends", async () => {
    const raise = (client, text) => client.query(`do $$ begin raise notice '${text}'; end $$`);
    const heard = [];
    const hear = (name) => (notice) => heard.push(`${name} ${notice.message}`);
    const ended = await t.run(async (client) => {
      const removed = hear("removed");
      client.on("notice", hear("on")).once("notice", hear("once")).on("notice", removed);
      const first = once(client, "notice");
      await raise(client.off("notice", removed), "a");
      await raise(client, "b");
      expect([(await first)[0].message, client.listenerCount("notice")]).toEqual(["a", 1]);
      return client;
    });
    ended.on("notice", hear("late"));
    await t.run((client) => raise(client, "c"));
    expect(heard).toEqual(["on a", "once a", "on b"]);
  });

  it("lets what a callback throws be an uncaught exception, as pg does", async () => {
    const { bare, followed } = await beside(t, (client) =>
      nextCrash("uncaughtException", () => client.query("select 1", throwing(boom))),
    );
    expect([bare, followed]).toEqual([boom, boom]);
  });

  it("has the client's settings and type parsers", async () => {
    const { bare, followed } = await beside(t, async (client) => {
      client.setTypeParser(20, BigInt);
      const { rows } = await client.query("select 1::int8 as n");
      return [rows, client.getTypeParser(20), client.processID, client.database, client.port];
    });
    expect(followed).toEqual(bare);
    expect(followed[0]).toEqual([{ n: 1n }]);
  });

  it.each(["release", "connect", "end"])("refuses %s(), and goes on", async (name) => {
    await t.run((client) => {
      expect(() => client[name]()).toThrow(`refuses ${name}()`);
      return t.add(client, 1);
    });
    expect(await t.stored()).toEqual([1]);
  });
});
