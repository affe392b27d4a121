import { once } from "node:events";
import { createServer } from "node:http";
import http2 from "node:http2";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import express from "express";
import fastify from "fastify";
import Koa from "koa";
import { findError, tackle } from "tackle";
import { errorHandler as forExpress } from "tackle/express";
import { errorHandler as forFastify } from "tackle/fastify";
import { problem } from "tackle/http";
import { errorHandler as forKoa } from "tackle/koa";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { listen } from "../support/frameworks.js";
import { NotFound, throwing } from "../support/helpers.js";

const missing = new NotFound();
const onMissing = (handler) => tackle(NotFound).with(handler);
const notFound = onMissing(() => problem(404));
const plain500 = { title: "Internal Server Error", status: 500 };

let logged;
const options = { log: (error) => logged.push(error) };
beforeEach(() => void (logged = []));

describe("Express", () => {
  function serve(handlers, route = throwing(missing)) {
    const app = express().use(route).use(forExpress(handlers, options));
    return listen(createServer(app.use((_req, res) => res.send("a later route"))));
  }

  it.each([
    ["a missing file", (res) => res.sendFile("/no/such/file")],
    ["a folder", (res) => res.sendFile(tmpdir())],
    ["a missing view", (res) => res.render("missing.node")],
  ])("answers with the plain 500 when a handler sends %s", async (_name, answer) => {
    const response = await (await serve(onMissing((_error, { res }) => answer(res.status(404)))))();
    expect(await response.json()).toEqual(plain500);
    await sleep(10);
    expect(logged.map((error) => [findError(error, missing), error.errors.length])).toEqual([
      [missing, 2],
    ]);
  });

  for (const connection of ["keep-alive", "close"]) {
    it.each([
      ["a problem", notFound],
      ["res.send", onMissing((_error, { res }) => res.status(404).send("no"))],
    ])(
      `answers with %s a client that writes 32 MB before it reads: ${connection}`,
      async (_name, handlers) => {
        const full = () => new Writable({ write: (_chunk, _encoding, done) => done(missing) });
        const { port } = await serve(handlers, (req, _res, next) =>
          req.pipe(full()).on("error", next),
        );
        const body = Buffer.alloc(32 * 2 ** 20);
        const socket = connect(port, "127.0.0.1").pause();
        onTestFinished(() => socket.destroy());
        socket.write(
          `POST / HTTP/1.1\r\nhost: a\r\nconnection: ${connection}\r\ncontent-length: ${body.length}\r\n\r\n`,
        );
        await new Promise((resolve, reject) => socket.on("error", reject).write(body, resolve));
        expect(String(await once(socket.resume(), "data"))).toMatch(/^HTTP\/1.1 404/);
      },
    );
  }
});

describe("Fastify", () => {
  async function ask(handlers, setUp) {
    const app = fastify()
      .setErrorHandler(forFastify(handlers, options))
      .get("/", throwing(missing));
    setUp(app);
    await app.ready();
    return (await listen(app.server))();
  }

  it.each([notFound, onMissing(() => Response.json({ title: "Not Found" }, { status: 404 }))])(
    "gives onSend hooks text as a string",
    async (handlers) => {
      const response = await ask(handlers, (app) =>
        app.addHook("onSend", async (_req, _reply, body) => body.replace("Not", "Never")),
      );
      expect([response.status, (await response.json()).title]).toEqual([404, "Never Found"]);
    },
  );

  it("sends bytes that are no UTF-8 as they are", async () => {
    const latin1 = new Response(Buffer.from("é", "latin1"), {
      status: 404,
      headers: { "content-type": "text/plain" },
    });
    const response = await ask(
      onMissing(() => latin1),
      () => {},
    );
    expect([...new Uint8Array(await response.arrayBuffer())]).toEqual([0xe9]);
  });

  it.each([
    async (_request, reply) => sleep(5).then(() => reply.code(404).send("nowhere")),
    async (_request, reply) =>
      sleep(5)
        .then(() => void reply.code(404))
        .then(() => "nowhere"),
  ])("takes callNotFound with an async handler for an answer", async (handler) => {
    const response = await ask(
      onMissing((_error, { reply }) => reply.callNotFound()),
      (app) =>
        app.setNotFoundHandler(handler).addHook("onSend", (_req, _reply, body) => sleep(5, body)),
    );
    expect([response.status, await response.text(), await sleep(10, logged)]).toEqual([
      404,
      "nowhere",
      [],
    ]);
  });

  it("lets the next error handler answer when an onSend hook fails once", async () => {
    const hook = vi.fn(async (_req, _reply, body) => body).mockRejectedValueOnce(new Error("hook"));
    const response = await ask(notFound, (app) => app.addHook("onSend", hook));
    expect((await response.json()).message).toBe("hook");
  });
});

describe.each([
  [
    "Fastify",
    async (handlers, route) => {
      const app = fastify({ http2: true }).setErrorHandler(forFastify(handlers, options));
      await app.get("/", (_request, reply) => route(reply.raw)).ready();
      return app.server;
    },
  ],
  [
    "Koa",
    (handlers, route) =>
      http2.createServer(
        new Koa()
          .use(forKoa(handlers, options))
          .use((ctx) => route(ctx.res))
          .callback(),
      ),
  ],
])("%s over HTTP/2", (_name, create) => {
  async function open(handlers, route) {
    const server = await create(handlers, route);
    await once(server.listen(0, "127.0.0.1"), "listening");
    const session = http2.connect(`http://127.0.0.1:${server.address().port}`);
    onTestFinished(() => void session.destroy(void server.close()));
    return session.request({ ":path": "/" });
  }

  async function ask(handlers, route = throwing(missing)) {
    const stream = await open(handlers, route);
    const [[headers], body] = await Promise.all([once(stream, "response"), text(stream)]);
    return [headers[":status"], body];
  }

  it("answers without a warning", async () => {
    const warn = vi.spyOn(process, "emitWarning");
    const handlers = onMissing(() => problem(404, {}, { headers: { connection: "close" } }));
    expect([(await ask(handlers))[0], warn.mock.calls]).toEqual([404, []]);
  });

  it("resets a body that is cut short", async () => {
    const route = (res) => sleep(20, res.write("half")).then(throwing(missing));
    await expect(ask(notFound, route)).rejects.toThrow("NGHTTP2_INTERNAL_ERROR");
    expect(logged).toEqual([missing]);
  });

  it("logs a 5xx that a handler gives through its context after the client has left", async () => {
    const unavailable = onMissing(async (_error, context) => {
      if (context.reply) await context.reply.code(503).send("later");
      else context.status = 503;
    });
    const stream = await open(unavailable, async (res) => {
      stream.close();
      await once(res, "close");
      throw missing;
    });
    await vi.waitFor(() => expect(logged).toEqual([missing]), 5000);
  });

  it("passes on a fetched response", async () => {
    const upstream = await listen(createServer((_req, res) => res.writeHead(410).end("gone")));
    expect(await ask(onMissing(() => upstream()))).toEqual([410, "gone"]);
  });
});
