// Whatever goes wrong inside an adapter, the request ends, and the cause is logged.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { format, inspect } from "node:util";
import { findError, onCaught, tackle, when } from "tackle";
import { errorHandler as forFastify } from "tackle/fastify";
import { errorHandler as forHono } from "tackle/hono";
import { problem } from "tackle/http";
import { exceptionFilter } from "tackle/nest";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { frameworks, listen } from "../support/frameworks.js";
import { Invalid, NotFound, throwing } from "../support/helpers.js";
import { handlers, newest } from "./compare.js";

// Hono's Node server replaces the global class with one that checks less.
const NativeResponse = Response;

const nest = (platform) => ({
  name: `Nest on ${platform}`,
  async server({ handlers, options, route }) {
    newest("reflect-metadata");
    const { All, Controller, Module, Res } = newest("@nestjs/common");
    class Routes {
      all(response) {
        return route({ res: response.raw ?? response });
      }
    }
    Res({ passthrough: true })(Routes.prototype, "all", 0);
    All()(Routes.prototype, "all", Object.getOwnPropertyDescriptor(Routes.prototype, "all"));
    Controller()(Routes);
    class App {}
    Module({ controllers: [Routes] })(App);
    const Adapter = newest(`@nestjs/platform-${platform.toLowerCase()}`)[`${platform}Adapter`];
    const { NestFactory } = newest("@nestjs/core");
    const app = await NestFactory.create(App, new Adapter(), { logger: false });
    await app.useGlobalFilters(exceptionFilter(handlers, options)).init();
    await app.getHttpAdapter().getInstance().ready?.();
    return app.getHttpServer();
  },
});

/** After an onSend hook that waits, the write is Fastify's own, and so is its failure. */
const fastifyWithoutHooks = {
  name: "Fastify",
  async server({ handlers, options, route }) {
    const app = newest("fastify")().setErrorHandler(forFastify(handlers, options));
    await app.get("/", (_request, reply) => route({ res: reply.raw })).ready();
    return app.server;
  },
};

const hosts = [
  ...frameworks.filter(({ name }) => name !== "Fastify"),
  fastifyWithoutHooks,
  nest("Express"),
  nest("Fastify"),
];

const missing = new NotFound("missing");
const cause = new Error("the cause");
const fail = throwing(cause);
const onMissing = (handler) => tackle(NotFound).with(handler);
const withGetter = (target, name) => Object.defineProperty(target, name, { get: fail });

function lockedResponse() {
  const response = new NativeResponse("no", { status: 404 });
  response.body.getReader();
  return response;
}

/** Each ends in a 500 and logs "the cause", unless it says otherwise. */
const failures = {
  "a predicate throws": { chain: tackle(when(fail)).rethrow() },
  "a handler throws": { chain: onMissing(fail) },
  "a handler rejects later": { chain: onMissing(() => sleep(5).then(fail)) },
  "a handler's thenable throws": { chain: onMissing(() => ({ then: fail })) },
  "a handler gives no answer": { chain: onMissing(() => 404), logs: "gave no answer" },
  "a member's toJSON throws": { chain: onMissing(() => problem(404, { id: { toJSON: fail } })) },
  "the answer's body is locked": { chain: onMissing(lockedResponse), logs: "used Response" },
  "the answer has no status": { chain: onMissing(() => NativeResponse.error()), logs: "no status" },
  "format throws": { options: { format: fail } },
  "log throws": { thrown: new Error(), options: { log: fail } },
  "log rejects": { thrown: new Error(), options: { log: async () => fail() } },
  "a getter of the error throws": { thrown: withGetter(new Error(), "statusCode") },
  "the console cannot print the error": {
    thrown: Object.assign(new Error("unprintable"), { [inspect.custom]: fail }),
    logs: "unprintable",
  },
  "the warning about order throws": {
    setUp: () => vi.spyOn(console, "warn").mockImplementation(fail),
    chain: handlers.tackle(Invalid).with(() => problem(400)),
    thrown: Object.assign(new Invalid(), { cause: missing }),
    status: 404,
  },
  "an observer throws": {
    setUp() {
      const observing = onCaught(fail);
      onTestFinished(() => observing[Symbol.dispose]());
    },
    status: 404,
  },
};

let printed;
beforeEach(() => {
  printed = [];
  vi.spyOn(console, "error").mockImplementation((...args) => printed.push(format(...args)));
});

describe.each(hosts)("$name", ({ name, server }) => {
  const serve = async (route, chain = handlers, options?) =>
    listen(await server({ handlers: chain, options, route }));
  const ask = async (...args) =>
    (await serve(...args))("/", { signal: AbortSignal.timeout(10_000) });

  it.each(Object.keys(failures))("answers and logs when %s", async (title) => {
    const { setUp, chain, options, thrown = missing, status = 500, logs } = failures[title];
    setUp?.();
    const response = await ask(throwing(thrown), chain, options);
    expect(await response.json()).toMatchObject({ status });
    expect(printed.join()).toContain(logs ?? "the cause");
  });

  it("answers when the console itself throws", async () => {
    vi.spyOn(console, "error").mockImplementation(fail);
    expect(await (await ask(fail)).json()).toMatchObject({ status: 500 });
  });

  if (name === "Hono" || name === "fetch") return;

  // Koa writes the response itself, after the adapter has returned.
  const method = name === "Koa" ? "setHeader" : "writeHead";
  const breaking = ({ res }) => throwing(missing)((res[method] = fail));

  it.each([
    ["at once", handlers],
    ["later", onMissing(() => sleep(5, problem(404)))],
  ])("resets the connection when an answer given %s cannot be written", async (_when, chain) => {
    const logged = [];
    const log = (error) => logged.push(error);
    await expect(ask(breaking, chain, { log })).rejects.toThrow("fetch failed");
    expect([findError(logged[0], missing), findError(logged[0], cause)]).toEqual([missing, cause]);
  });

  it("does so too when the request's body is still arriving", async () => {
    const { port } = await serve(breaking);
    const socket = connect(port, "127.0.0.1").resume();
    const closed = new Promise((resolve) => socket.on("error", resolve).on("close", resolve));
    await once(socket, "connect");
    socket.write("GET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\ncontent-length: 2\r\n\r\n1");
    await sleep(30);
    socket.write("2");
    await closed;
    expect(printed.join()).toContain("the cause");
  });
});

it("Fastify answers when its logger throws", async () => {
  const logger = { serializers: { err: fail }, stream: { write() {} } };
  const app = newest("fastify")({ logger }).setErrorHandler(forFastify(handlers));
  app.get("/known", throwing(newest("http-errors")(403))).get("/bug", throwing(new Error()));
  for (const [path, status] of Object.entries({ "/known": 403, "/bug": 500 })) {
    expect((await app.inject(path)).statusCode).toBe(status);
    expect(printed.splice(0).join()).toContain("the cause");
  }
});

it("Hono answers when the route has set a status that no response can have", async () => {
  vi.stubGlobal("Response", NativeResponse);
  onTestFinished(() => void vi.unstubAllGlobals());
  const app = new (newest("hono").Hono)().onError(forHono(handlers, { trustStatus: true }));
  app.get("/", (c) => fail(c.status(1000)));
  expect((await app.request("/")).status).toBe(500);
  expect(printed.join()).toContain("the cause");
});
