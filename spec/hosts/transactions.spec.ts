// One transaction per request: the recipes of docs/guides/http-recipes.md, as they are printed.
import { createReadStream, readFileSync } from "node:fs";
import { PassThrough, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import knex from "knex";
import { tackle } from "tackle";
import { ambient } from "tackle/ambient";
import { problem } from "tackle/http";
import { useKnex } from "tackle/knex";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { listen } from "../support/frameworks.js";
import { ignore, NotFound, silenceConsole, throwing } from "../support/helpers.js";
import { bug, nest11, newest, oldest } from "./compare.js";
import { onExpress, onFastify, onHono, onKoa, onNest } from "./printed-recipes.js";

const post = { method: "POST" };

/**
 * Serves a route that stores an owner and then returns what `rest` does. `isBare` leaves tackle's
 * error handler out, and `hasStore: false` the transaction. SQLite has one connection, so a
 * transaction that stays open would block `stored`.
 */
async function serve(create, rest, { isBare = false, hasStore = true } = {}) {
  const db = knex({ client: "better-sqlite3", connection: ":memory:", useNullAsDefault: true });
  onTestFinished(() => db.destroy());
  await db.raw("create table owners (id integer primary key)");
  await db.raw("create table pets (owner references owners deferrable initially deferred)");
  const store = ambient(useKnex(db));
  async function route(context) {
    await store.db("owners").insert({ id: 1 });
    // Ending a transaction takes time, as it does on a server, so a stream can fail meanwhile.
    if (hasStore) store.afterCommit(() => sleep(50));
    return sleep(1).then(() => rest(store.db, context));
  }
  const [handled, log] = [vi.fn(() => problem(404)), vi.fn()];
  const handlers = isBare ? undefined : tackle(NotFound).with(handled);
  const setUp = { store: hasStore ? store : undefined, route, handlers, options: { log } };
  return {
    request: await listen(await create(setUp)),
    stored: () => db("owners").pluck("id"),
    handled,
    logged: () => log.mock.calls.map(([error]) => error.code ?? error.message),
  };
}
const withoutTackle = { isBare: true, hasStore: false };
const orphan = (db) => db("pets").insert({ owner: 2 });

const nests = [
  ["Nest 11.0", oldest, "Express"],
  ["Nest 11", nest11, "Express"],
  ["Nest on Express", newest, "Express"],
  ["Nest on Fastify", newest, "Fastify"],
];
const fastifyAndKoa = [
  ["Fastify 4", onFastify(oldest("fastify-4"))],
  ["Fastify", onFastify(newest("fastify"))],
  ["Koa 2", onKoa(oldest("koa-2"))],
  ["Koa", onKoa(newest("koa"))],
];
const honos = [
  ["Hono 4.0", onHono(oldest("hono"), { needsBoundary: true }), oldest("hono/streaming")],
  ["Hono 4", onHono(oldest("hono-4"), { needsBoundary: true }), oldest("hono-4/streaming")],
  ["Hono", onHono(newest("hono"), { needsBoundary: false }), newest("hono/streaming")],
];

describe.each([
  ["Express 4", onExpress(oldest("express-4"))],
  ["Express", onExpress(newest("express"))],
  ...fastifyAndKoa,
  ...honos,
  ...nests.map(([name, load, platform]) => [name, onNest(load, platform)]),
])("a request's transaction on %s", (name, create) => {
  async function send(rest, how?) {
    const { request, stored, handled, logged } = await serve(create, rest, how);
    const response = await request("/orders", post);
    return {
      status: response.status,
      hasRoutesBody: (await response.text()) === '{"id":1}',
      stored: await stored(),
      handled: handled.mock.calls.length,
      logged: logged(),
    };
  }
  const failure = { status: 500, hasRoutesBody: false, stored: [], handled: 0, logged: [] };

  it("commits before it answers", async () => {
    const { status, ...rest } = await send(() => ({ id: 1 }));
    expect([200, 201]).toContain(status);
    expect(rest).toEqual({ hasRoutesBody: true, stored: [1], handled: 0, logged: [] });
    expect(await send(() => ({ id: 1 }), withoutTackle)).toEqual({ status, ...rest });
  });

  it("stores nothing after a throw, which is logged once", async () => {
    expect(await send(bug)).toEqual({ ...failure, logged: ["secret"] });
    expect(await send(bug, { isBare: true })).toEqual(failure);
  });

  it("stores nothing after an error that a rule handles", async () => {
    expect(await send(throwing(new NotFound()))).toEqual({ ...failure, status: 404, handled: 1 });
  });

  it("does not answer 2xx when the commit is refused", async () => {
    const route = (db) => orphan(db).then(() => ({ id: 1 }));
    expect(await send(route)).toEqual({ ...failure, logged: ["SQLITE_CONSTRAINT_FOREIGNKEY"] });
    expect(await send(route, { isBare: true })).toEqual(failure);
  });

  it("sends a thrown problem, and stores nothing", async () => {
    expect(await send(throwing(problem(409)))).toEqual({ ...failure, status: 409 });
  });

  // Hono's types let a route return nothing but a Response.
  if (name.startsWith("Hono")) return;

  it("sends a returned problem, and stores nothing", async () => {
    expect(await send(() => problem(409))).toEqual({ ...failure, status: 409 });
  });

  it("treats a returned error as a thrown one", async () => {
    expect(await send(() => new NotFound())).toEqual({ ...failure, status: 404, handled: 1 });
  });

  it("commits a result that only looks like a problem", async () => {
    const { status, stored } = await send(() => ({ status: 409, members: [], headers: {} }));
    expect([status < 300, stored]).toEqual([true, [1]]);
  });
});

/** Reads an open response until it has sent some text. */
async function readUntil(response, text) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let all = ""; !all.includes(text);) {
    const { done, value } = await reader.read();
    if (done) throw new Error(`The response ended with ${JSON.stringify(all)}`);
    all += value;
  }
  return reader;
}

describe.each([
  ...fastifyAndKoa.map((row) => [...row, (stream) => stream]),
  ...nests.map(([name, load, platform]) => [
    name,
    onNest(load, platform),
    (stream) => new (load("@nestjs/common").StreamableFile)(stream),
  ]),
])("a route on %s that returns a stream", (_name, create, asResult) => {
  it("has all of a file sent, as on the bare framework", async () => {
    const file = new URL(import.meta.url);
    for (const how of [{}, withoutTackle]) {
      const { request, stored } = await serve(create, () => asResult(createReadStream(file)), how);
      const text = await (await request("/orders", post)).text();
      expect([text, await stored()]).toEqual([readFileSync(file, "utf8"), [1]]);
    }
  });

  it("holds no connection while the stream stays open", async () => {
    const events = new PassThrough();
    events.write("data: first\n\n");
    const { request, stored } = await serve(create, () => asResult(events));
    const reader = await readUntil(await request("/orders", post), "first");
    expect(await stored()).toEqual([1]);
    events.end();
    expect((await reader.read()).done).toBe(true);
  });

  it("fails the request for a missing file, and leaves the process alive", async () => {
    async function outcome(how) {
      const missing = () => asResult(createReadStream(new URL("no-such-file", import.meta.url)));
      const { request, stored, logged } = await serve(create, missing, how);
      const status = await request("/orders", post).then(({ status }) => status, ignore);
      return { isFailure: !(status < 400), stored: await stored(), logged };
    }
    const failed = { isFailure: true, stored: [1] };
    expect(await outcome(withoutTackle)).toMatchObject(failed);
    const ours = await outcome({});
    expect(ours).toMatchObject(failed);
    await expect.poll(ours.logged, { timeout: 10_000 }).toEqual(["ENOENT"]);
  });

  it("has the stream closed when the commit is refused", async () => {
    const stream = Readable.from(["never sent"]);
    const { request } = await serve(create, (db) => orphan(db).then(() => asResult(stream)));
    expect([(await request("/orders", post)).status, stream.destroyed]).toEqual([500, true]);
  });
});

describe.each(nests)("an @Sse() route on %s", (_name, load, platform) => {
  const { concat, NEVER, of } = load("rxjs");
  const create = onNest(load, platform);

  it("sends its events at once, and holds no connection", async () => {
    const { request, stored } = await serve(create, () => concat(of({ data: "first" }), NEVER));
    const reader = await readUntil(await request("/events"), "first");
    expect(await stored()).toEqual([1]);
    await reader.cancel();
  });

  it("sends every event of a finite stream, as on bare Nest", async () => {
    async function eventsWith(how) {
      const { request } = await serve(create, () => of({ data: "a" }, { data: "b" }), how);
      return (await request("/events")).text();
    }
    const bare = await eventsWith(withoutTackle);
    expect([await eventsWith({}), bare.match(/data: \w/g)]).toEqual([bare, ["data: a", "data: b"]]);
  });
});

describe.each(honos)("a route on %s that streams", (_name, create, { streamSSE }) => {
  it("sends every event, and holds no connection meanwhile", async () => {
    for (const how of [{}, withoutTackle]) {
      let finish;
      const finished = new Promise((resolve) => (finish = resolve));
      const events = (_db, c) =>
        streamSSE(c, async (stream) => {
          await stream.writeSSE({ data: "first" });
          await finished;
          await stream.writeSSE({ data: "last" });
        });
      const { request, stored } = await serve(create, events, how);
      const reader = await readUntil(await request("/raw"), "first");
      expect(await stored()).toEqual([1]);
      finish();
      expect((await reader.read()).value).toContain("last");
      await reader.cancel();
    }
  });

  it("ends a stream of a missing file as bare Hono does", async () => {
    silenceConsole();
    async function bodyWith(how) {
      const missing = () => createReadStream(new URL("no-such-file", import.meta.url));
      const route = () => new Response(Readable.toWeb(missing()));
      const { request } = await serve(create, route, how);
      return request("/raw")
        .then((response) => response.text())
        .catch(() => "broken");
    }
    expect(await bodyWith({})).toBe(await bodyWith(withoutTackle));
  });
});
