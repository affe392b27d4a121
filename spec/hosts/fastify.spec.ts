import { once } from "node:events";
import { connect } from "node:net";
import { errorHandler } from "tackle/fastify";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { specifyRefusals } from "../support/fastify-refusals.js";
import { listen } from "../support/frameworks.js";
import { throwing } from "../support/helpers.js";
import { bearer, bug, compare, handlers, newest, oldest, post } from "./compare.js";
import { hookScenarios, refusedHeaders } from "./fastify-hooks.js";

const secret = "s".repeat(32);
const verify = (refuse) => (app) =>
  app.addHook("onRequest", (request, reply) =>
    request.jwtVerify().catch((error) => refuse(error, reply)),
  );
const hook = (fn) => (app) => app.addHook("onRequest", fn);

function upload() {
  const body = new FormData();
  body.set("file", new Blob(["x".repeat(100)]));
  return { method: "POST", body };
}

const scenarios = {
  "a bug": { route: bug, status: 500 },
  "malformed JSON": { init: post("{"), status: 400 },
  "an unknown media type": { init: post("a", { "content-type": "a/b" }), status: 415 },
  "a failed schema": {
    schema: { querystring: { type: "object", required: ["id"] } },
    status: 400,
    shows: "id",
  },
  "a plain Error with a statusCode": {
    route: throwing(
      Object.assign(new Error("secret"), { statusCode: 409, headers: { "x-request-id": "a" } }),
    ),
    status: 409,
  },
  "a plain object with a statusCode": {
    route: () => Promise.reject({ statusCode: 418, message: "secret" }),
    status: 418,
  },
  "jwt, refusing as its README does": {
    plugins: { jwt: { secret } },
    setUp: verify((error, reply) => void reply.send(error)),
    status: 401,
  },
  "jwt, returning the reply": {
    plugins: { jwt: { secret } },
    setUp: verify((error, reply) => reply.send(error)),
    init: bearer("a.b.c"),
    status: 401,
  },
  "sensible: return reply.notFound()": {
    plugins: { sensible: {} },
    route: async (_request, reply) => reply.notFound("No such user"),
    status: 404,
    shows: "No such user",
  },
  "sensible: reply.forbidden() in a hook": {
    plugins: { sensible: {} },
    setUp: hook(async (_request, reply) => reply.forbidden()),
    status: 403,
  },
  "sensible: a deliberate 503": {
    plugins: { sensible: {} },
    route: ({ server }) => throwing(server.httpErrors.serviceUnavailable("secret"))(),
    status: 503,
  },
  "rate-limit": {
    plugins: { "rate-limit": { max: 1, timeWindow: 60_000 } },
    times: 2,
    status: 429,
  },
  "rate-limit with its own response": {
    plugins: {
      "rate-limit": {
        max: 1,
        timeWindow: 60_000,
        errorResponseBuilder: () => ({ statusCode: 429, wait: 1 }),
      },
    },
    times: 2,
    status: 429,
  },
  "under-pressure": {
    plugins: { "under-pressure": { healthCheck: async () => false, healthCheckInterval: 1000 } },
    status: 503,
  },
  "basic-auth": {
    plugins: { "basic-auth": { authenticate: true, validate: async () => bug() } },
    setUp: (app) => app.addHook("onRequest", app.basicAuth),
    init: { headers: { authorization: `Basic ${btoa("a:b")}` } },
    status: 401,
  },
  "bearer-auth": {
    plugins: { "bearer-auth": { keys: new Set(["a"]), verifyErrorLogLevel: "debug" } },
    status: 401,
  },
  "auth, which sets the status and passes a plain error": {
    plugins: { auth: {} },
    setUp: (app) => app.addHook("preHandler", app.auth([async () => bug()])),
    status: 401,
    withTackle: 500,
  },
  "csrf-protection": {
    plugins: { cookie: {}, "csrf-protection": {} },
    setUp: (app) => app.addHook("onRequest", app.csrfProtection),
    status: 403,
  },
  multipart: {
    plugins: { multipart: { limits: { fileSize: 10 } } },
    route: async (request) => (await request.file()).toBuffer(),
    init: upload(),
    status: 413,
  },
  static: {
    plugins: { static: { root: import.meta.dirname, serve: false } },
    route: (_request, reply) => void reply.sendFile("%00"),
    status: [400, 404],
  },
  "cors, helmet, cookie, compress and etag around a bug": {
    plugins: { cors: {}, helmet: {}, cookie: {}, compress: { threshold: 0 }, etag: {} },
    route: (_request, reply) => bug(reply.setCookie("a", "1")),
    status: 500,
  },
};

describe.each([
  ["4.0", oldest("fastify"), oldest],
  ["4", oldest("fastify-4"), oldest],
  ["5", newest("fastify"), newest],
])("Fastify %s", (version, fastify, load) => {
  async function create({ plugins = {}, setUp, route, schema }, { options, ran, levels }) {
    const write = (line) =>
      JSON.parse(line).err && levels.push(JSON.parse(line).level >= 50 ? "error" : "info");
    const app = fastify({ logger: { stream: { write } } });
    onTestFinished(() => app.close());
    if (options) app.setErrorHandler(errorHandler(handlers, options));
    for (const [name, settings] of Object.entries(plugins))
      await app.register(load(`@fastify/${name}`), { ...settings });
    setUp?.(app);
    const handler = route ?? (async () => `the route ran ${ran.push("route")} times`);
    await app.route({ method: ["GET", "POST"], url: "/", schema, handler }).ready();
    return app.server;
  }
  compare(create, { ...scenarios, ...hookScenarios }, { comparesLevels: true });
  // Bare, these end the process on 4.0.
  if (version !== "4.0") compare(create, refusedHeaders);

  it.each([undefined, {}])(
    "logs a client that leaves mid-body as info, with the options %o",
    async (options) => {
      const levels = [];
      const server = await create({}, { options, ran: [], levels });
      const socket = connect((await listen(server)).port, "127.0.0.1");
      socket.write(
        "POST / HTTP/1.1\r\nhost: a\r\ncontent-type: text/plain\r\ncontent-length: 9\r\n\r\nhalf",
      );
      await once(server, "request");
      socket.destroy();
      await vi.waitFor(() => expect(levels).toEqual(["info"]));
    },
  );

  // spec/http runs these on the newest.
  if (version === "4.0") specifyRefusals(fastify);
});
