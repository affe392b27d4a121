import { createServer } from "node:http";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import express from "express";
import fastify from "fastify";
import { Hono } from "hono";
import { cors } from "hono/cors";
import { HTTPException } from "hono/http-exception";
import Koa from "koa";
import { tackle, when } from "tackle";
import { errorHandler as forExpress } from "tackle/express";
import { errorHandler as forFastify } from "tackle/fastify";
import { errorHandler as forHono } from "tackle/hono";
import { boundary, problem } from "tackle/http";
import { errorHandler as forKoa } from "tackle/koa";
import { describe, expect, it, vi } from "vitest";
import { fetchServer, listen } from "../support/frameworks.js";
import { ignore, NotFound, silenceConsole, throwing } from "../support/helpers.js";

const missing = new NotFound();
const notFound = tackle(NotFound).with(() => problem(404));
const passAll = tackle(when(() => true)).rethrow();

describe("Express", () => {
  const serve = (handlers, route) =>
    listen(
      createServer(
        express()
          .get("/:id", route)
          .use(forExpress(handlers, { log: ignore })),
      ),
    );

  it.each([
    ["sendFile", (res) => res.sendFile(fileURLToPath(import.meta.url), { dotfiles: "allow" })],
    ["pipe", (res) => Readable.from(["node:http"]).pipe(res)],
  ])("takes %s, which answers later, for an answer", async (_name, answer) => {
    const handlers = tackle().with((_error, { res }) => answer(res.status(404)));
    const response = await (await serve(handlers, throwing(missing)))("/1");
    expect([response.status, await response.text()]).toEqual([
      404,
      expect.stringContaining("node:http"),
    ]);
  });

  it("keeps the 400 of a malformed path", async () => {
    expect((await (await serve(notFound, ignore))("/%E0")).status).toBe(400);
  });

  it("leaves a complete response alone", async () => {
    const request = await serve(notFound, (_req, res) => throwing(missing)(res.send("whole")));
    expect(await (await request("/1")).text()).toBe("whole");
  });
});

describe("Fastify", () => {
  async function serve(handlers, route, settings?) {
    const app = fastify(settings).setErrorHandler(forFastify(handlers)).get("/", route);
    await app.ready();
    return listen(app.server);
  }

  it("keeps the 400 of a failed schema", async () => {
    const schema = { querystring: { type: "object", required: ["id"] } };
    const response = await (await serve(notFound, { schema, handler: ignore }))();
    expect(await response.json()).toMatchObject({
      status: 400,
      detail: expect.stringContaining("id"),
    });
  });

  it("keeps the 400 of another validator's error", async () => {
    const error = Object.assign(new Error("no"), { code: "MINE" });
    const route = {
      schema: { querystring: {} },
      validatorCompiler: () => () => ({ error }),
      handler: ignore,
    };
    expect((await (await serve(notFound, route))()).status).toBe(400);
  });

  it("does not answer 200 for a rethrown non-error", async () => {
    expect((await (await serve(passAll, throwing("text")))()).status).toBe(500);
  });

  it("logs through the request's logger when that is on", async () => {
    const stream = { write: vi.fn() };
    await (
      await serve(notFound, throwing(new Error("bug")), { logger: { level: "error", stream } })
    )();
    expect(stream.write.mock.calls.map(([line]) => JSON.parse(line).err.message)).toEqual(["bug"]);
  });
});

describe("Koa", () => {
  async function ask(handlers, thrown) {
    const listener = vi.fn();
    const app = new Koa().use(forKoa(handlers)).use(throwing(thrown)).on("error", listener);
    const { status } = await (await listen(createServer(app.callback())))();
    return [status, listener.mock.calls.map(([error]) => error.name)];
  }

  it("logs through the app's error listeners, which get only errors", async () => {
    expect(await ask(notFound, 7)).toEqual([500, ["PanicError"]]);
  });

  it("does not hang on a rethrown undefined", async () => {
    expect(await ask(passAll, undefined)).toEqual([500, ["PanicError"]]);
  });
});

describe("Hono", () => {
  const serve = (handlers, route) =>
    listen(fetchServer(new Hono().onError(forHono(handlers)).use(cors()).all("/", route).fetch));

  it("keeps the headers of its CORS middleware on a response made with c", async () => {
    const handlers = tackle().with((_error, c) => c.json({ mine: true }, 404));
    const response = await (await serve(handlers, throwing(missing)))();
    expect([response.status, await response.json()]).toEqual([404, { mine: true }]);
    expect(response.headers.get("access-control-allow-origin")).toBe("*");
  });

  it("lets a rethrown HTTPException answer as it would by default", async () => {
    const redirect = new HTTPException(302, {
      res: new Response(null, { headers: { location: "/in" } }),
    });
    const response = await (await serve(passAll, throwing(redirect)))();
    expect([response.status, response.headers.get("location")]).toEqual([302, "/in"]);
  });

  it("cannot tell a bare c.req.json() from a bug", async () => {
    const logged = silenceConsole();
    const response = await (
      await serve(notFound, (c) => c.req.json())
    )("/", { method: "POST", body: "{" });
    expect([response.status, logged.mock.calls[0][1].name]).toEqual([500, "SyntaxError"]);
  });
});

describe("boundary", () => {
  const request = new Request("http://127.0.0.1/");

  it("passes on this and every argument", () => {
    const handler = boundary(notFound, function (...args) {
      return [this, ...args];
    });
    expect(handler.call("this", request, "env")).toEqual(["this", request, "env"]);
  });

  it("stays synchronous, and gives the log the request", () => {
    const log = vi.fn();
    expect(boundary(notFound, throwing(missing))(request).status).toBe(404);
    expect(boundary(notFound, throwing(7), { log })(request).status).toBe(500);
    expect(log.mock.calls).toEqual([[7, request]]);
  });

  it("answers with a problem that the route returns, and logs a 5xx", async () => {
    const [log, overload] = [vi.fn(), problem(503)];
    expect(boundary(notFound, () => problem(410), { log })(request).status).toBe(410);
    const response = await boundary(notFound, async () => overload, { log })(request);
    expect([await response.json(), log.mock.calls]).toEqual([
      overload.members,
      [[overload, request]],
    ]);
  });

  it.each([
    ["options.trustStatus", () => boundary(notFound, ignore, { trustStatus: "yes" })],
    ["handlers", () => boundary(tackle(), ignore)],
    ["fetchHandler", () => boundary(notFound, {})],
    ["options", () => boundary(notFound, ignore, ignore)],
    ["options.log", () => boundary(notFound, ignore, { log: console })],
  ])("refuses a bad %s", (parameter, call) => {
    expect(call).toThrow(`Invalid parameter ${parameter}:`);
  });
});
