import { createServer } from "node:http";
import { inspect } from "node:util";
import express from "express";
import fastify from "fastify";
import { findError, tackle } from "tackle";
import { errorHandler as forExpress } from "tackle/express";
import { errorHandler as forFastify } from "tackle/fastify";
import { problem } from "tackle/http";
import { beforeEach, describe, expect, it } from "vitest";
import { frameworks, listen } from "../support/frameworks.js";
import { NotFound, throwing } from "../support/helpers.js";

const missing = new NotFound();
const onMissing = (handler) => tackle(NotFound).with(handler);
// Hono's Node server replaces the global class, but not the one that `fetch` uses.
const NativeResponse = Response;

describe.each(frameworks)("$name", (framework) => {
  let logged;
  beforeEach(() => void (logged = []));

  async function ask(route, handlers = onMissing(() => problem(404))) {
    const options = { log: (error) => logged.push(error) };
    const request = await listen(await framework.server({ handlers, options, route }));
    return request("/", { signal: AbortSignal.timeout(10_000) });
  }

  it.each([200, 302, 403, 503])("answers a thrown %i Response as itself", async (status) => {
    const thrown = new Response("mine", { status, headers: { location: "/in" } });
    const response = await ask(() => Promise.reject(thrown));
    expect([response.status, response.headers.get("location"), await response.text()]).toEqual([
      status,
      "/in",
      "mine",
    ]);
    expect(logged.map((error) => error === thrown)).toEqual(status >= 500 ? [true] : []);
  });

  it("lets a rule take a thrown Response", async () => {
    const handlers = tackle({ status: 403 }).with(() => problem(404));
    expect((await ask(throwing(new Response(null, { status: 403 })), handlers)).status).toBe(404);
  });

  it("answers a thrown Response from fetch, its clone, or Response.error() with a logged 500", async () => {
    const upstream = await listen(createServer((_req, res) => res.writeHead(401).end("secret")));
    for (const thrown of [await upstream(), (await upstream()).clone(), NativeResponse.error()]) {
      const response = await ask(throwing(thrown));
      expect(await response.json()).toEqual({ title: "Internal Server Error", status: 500 });
      expect(logged.splice(0).map((error) => error === thrown)).toEqual([true]);
    }
  });

  it.each([
    ["a problem", () => problem(404, {}, { headers: { "x-token": "secret\n" } })],
    ["a Response", () => new Response("", { headers: { "x-token": "secret\x7f" } })],
  ])(
    "answers 500 for %s with a refused header, and logs its name but not its value",
    async (_name, handler) => {
      expect((await ask(throwing(missing), onMissing(handler))).status).toBe(500);
      expect(logged.map((error) => findError(error, missing))).toEqual([missing]);
      expect(inspect(logged, { depth: 9 })).toContain("x-token");
      expect(inspect(logged, { depth: 9 })).not.toContain("secret");
    },
  );

  if (framework.name === "fetch") return;

  it("answers 500 when a route sets a header that Node refuses", async () => {
    const response = await ask(({ setHeader }) => throwing(new Error())(setHeader("x-a", "\x7f")));
    expect([response.status, response.headers.has("x-a"), logged.length]).toEqual([500, false, 1]);
  });

  if (framework.name === "Fastify") {
    it("keeps the refused header of a thrown object out of the message", async () => {
      await ask(() => Promise.reject({ statusCode: 401, headers: { "x-token": "secret\n" } }));
      expect(logged.map(({ message }) => /secret/.test(message))).toEqual([false]);
    });
  }
});

it.each([
  [
    "Express",
    (route, ...args) =>
      createServer(
        express()
          .use((_req, res) => route(res))
          .use(forExpress(...args)),
      ),
  ],
  [
    "Fastify",
    async (route, ...args) => {
      const app = fastify().setErrorHandler(forFastify(...args));
      await app.get("/", (_request, reply) => route(reply.raw)).ready();
      return app.server;
    },
  ],
])(
  "%s resets the connection and logs the cause when no response can be written",
  async (_name, create) => {
    const [logged, broken] = [[], new Error("writeHead")];
    const route = (res) => throwing(missing)((res.writeHead = throwing(broken)));
    const server = await create(
      route,
      onMissing(() => problem(404)),
      { log: (error) => logged.push(error) },
    );
    await expect((await listen(server))()).rejects.toThrow("fetch failed");
    expect(logged[0].errors).toEqual([missing, broken]);
  },
);
