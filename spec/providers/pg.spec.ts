import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import pg from "pg";
import copy from "pg-copy-streams";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import { TxAbortedError } from "tackle";
import { usePg } from "tackle/pg";
import { expect, it } from "vitest";
import { eachProvider } from "../support/each-provider.js";
import { ignore, rejectionOf } from "../support/helpers.js";
import { named } from "../support/libraries.js";

const boom = new Error("boom");
const many = "select generate_series(1, 100000) as n";

it.each([undefined, {}, new pg.Client()])("usePg refuses what is no pool", (value) => {
  expect(() => usePg(value)).toThrow("pass a pg.Pool");
});

eachProvider(named("pg"), (t) => {
  it("has pg's query in all its forms, and no release", async () => {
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
        viaCallback((done) => client.query(new pg.Query(named), done)),
      ]);
      expect(results.map(({ rows }) => rows)).toEqual(Array(6).fill([{ n: 4 }]));
      expect([client.release, client.escapeIdentifier('a"'), client.escapeLiteral("'")]).toEqual([
        undefined,
        '"a"""',
        "''''",
      ]);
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
});
