// Every request gets its one answer, whoever else has a hand on the reply.
import { setTimeout as sleep } from "node:timers/promises";
import { tackle, when } from "tackle";
import { errorHandler } from "tackle/fastify";
import { problem } from "tackle/http";
import { describe, expect, it, onTestFinished } from "vitest";
import { listen } from "../support/frameworks.js";
import { ignore, never, NotFound, throwing } from "../support/helpers.js";
import { handlers, newest, oldest } from "./compare.js";
import {
  failingOnSend,
  keyOnReply,
  refusals,
  slowOnSend,
  waitsUnlessError,
  wrappers,
} from "./fastify-hooks.js";

const mount = (chain) => errorHandler(chain, { log: ignore });
const passAll = mount(tackle(when(() => true)).rethrow());
const missing = throwing(new NotFound());
const byHand = (_error, _request, reply) => void reply.code(404).send("no");
const onMissing = (handler) => mount(tackle(NotFound).with(handler));

/** Error handlers that answer 404. */
const answerers = {
  "a hand-written handler": byHand,
  "a hand-written async handler": async (_error, _request, reply) =>
    sleep(5).then(() => reply.code(404).send("no")),
  "a hand-written async handler that returns its body": async (_error, _request, reply) =>
    sleep(5).then(() => reply.code(404) && "no"),
  "a hand-written handler that sends from a callback": (...args) =>
    void setTimeout(byHand, 5, ...args),
  "a problem": mount(handlers),
  "a slow problem": onMissing(() => sleep(5, problem(404))),
  "an empty Response": onMissing(() => new Response(null, { status: 404 })),
  "the context": onMissing((_error, { reply }) => reply.code(404).send({ no: true })),
  "the context, slowly": onMissing((_error, { reply }) =>
    sleep(5).then(() => reply.code(404).send("no")),
  ),
  "an adapter that a handler awaits": async (...args) => void (await mount(handlers)(...args)),
};

describe.each([
  ["4.0", oldest("fastify")],
  ["4", oldest("fastify-4")],
  ["5", newest("fastify")],
])("Fastify %s", (version, fastify) => {
  /** The route is in a scope, which has the error handler `inner`, under one that has `root`. */
  async function ask({ root, inner, setUp = ignore, route = missing, settings }) {
    const app = fastify(settings);
    onTestFinished(() => app.close());
    if (root) app.setErrorHandler(root);
    await setUp(app);
    let sends = 0;
    app.addHook("onSend", (_request, _reply, _body, done) => {
      sends++;
      done();
    });
    await app.register(async (scope) => {
      if (inner) scope.setErrorHandler(inner);
      scope.get("/", route);
    });
    await app.ready();
    const response = await (await listen(app.server))("/", { signal: AbortSignal.timeout(5000) });
    const body = await response.text();
    await sleep(15);
    return { status: response.status, body, sends, id: response.headers.get("x-request-id") };
  }

  describe.each(Object.keys(answerers))("answering with %s", (name) => {
    const root = answerers[name];

    it("sends once what an inner scope rethrows, and gives hooks the original reply", async () => {
      const setUp = (app) => keyOnReply(slowOnSend(app));
      expect(await ask({ root, inner: passAll, setUp })).toMatchObject({
        status: 404,
        sends: 1,
        id: "7",
      });
    });

    it.each(Object.keys(wrappers))("sends once under a wrapper of send that %s", async (how) => {
      for (const inner of [undefined, passAll]) {
        const setUp = (app) => slowOnSend(wrappers[how](app));
        expect(await ask({ root, inner, setUp })).toMatchObject({ status: 404, sends: 1 });
      }
    });

    it("answers when an onSend hook fails on an inner scope's answer", async () => {
      const setUp = (app) =>
        app.addHook("onSend", async (_request, reply) => {
          await sleep(5);
          if (reply.statusCode === 409) throw new NotFound();
        });
      const inner = onMissing(() => problem(409));
      expect(await ask({ root, inner, setUp })).toMatchObject({ status: 404, sends: 1 });
    });

    it("keeps a refused request from the route when an inner scope rethrows", async () => {
      const ran = [];
      const setUp = (app) =>
        slowOnSend(app).addHook(
          "onRequest",
          async (_req, reply) => void reply.send(new NotFound()),
        );
      const answer = await ask({ root, inner: passAll, setUp, route: async () => ran.push(1) });
      expect([answer.status, ran]).toEqual([404, []]);
    });
  });

  it.each(Object.keys(refusals))(
    "keeps a request from the route if a hook %s under a wrapper of send that waits for answers",
    async (how) => {
      const ran = [];
      const route = async () => ran.push("route");
      const setUp = (app) =>
        waitsUnlessError(app).addHook("preHandler", refusals[how](new NotFound()));
      expect([(await ask({ setUp, route })).status, ran]).toEqual([500, []]);
      for (const root of [answerers["a problem"], answerers["the context"]])
        expect([(await ask({ root, setUp, route })).status, ran]).toEqual([404, []]);
    },
  );

  it("logs a rethrown error if the route's own answer goes out before the next handler's turn", async () => {
    const [late, logged] = [new Error("late"), []];
    const inner = errorHandler(tackle().rethrow(), { log: (error) => logged.push(error) });
    const setUp = (app) => app.addHook("onSend", async (_request, _reply, body) => body);
    const route = (_request, reply) => throwing(late)(reply.send("saved"));
    const answer = await ask({ root: byHand, inner, setUp, route });
    expect(answer).toMatchObject({ status: 200, body: "saved", sends: 1 });
    expect(logged).toEqual([late]);
  });

  it("answers on a reply that has trailers", async () => {
    const timing = version === "4.0" ? () => "db" : async () => "db";
    const route = (_request, reply) => missing(reply.trailer("server-timing", timing));
    const withLength = new Response("no", { status: 404, headers: { "content-length": "2" } });
    for (const root of [byHand, mount(handlers), onMissing(() => withLength)])
      expect((await ask({ root, route })).status).toBe(404);
  });

  it.each(["onRequest", "preParsing", "preValidation", "preHandler"])(
    "stops at a non-error that %s passes to done() before it calls done() again",
    async (hook) => {
      const refuse = (_request, _reply, ...rest) => {
        rest.at(-1)({ statusCode: 401 });
        rest.at(-1)();
      };
      const ran = [];
      const route = async () => ran.push("route");
      const setUp = (app) => app.addHook(hook, refuse);
      const bare = await ask({ setUp, route });
      expect(await ask({ root: passAll, setUp, route })).toEqual(bare);
      const slow = await ask({ root: passAll, setUp: (app) => slowOnSend(setUp(app)), route });
      expect([bare.status, slow.status, ran]).toEqual([401, 401, []]);
    },
  );

  it("passes a non-error on through a handler that awaits the adapter", async () => {
    const root = async (...args) => void (await passAll(...args).finally(ignore));
    expect((await ask({ root, route: () => Promise.reject({ statusCode: 418 }) })).status).toBe(
      418,
    );
  });

  it("gives the next error handler the original reply", async () => {
    const seen = new Set();
    const route = (_request, reply) => missing(seen.add(reply));
    await ask({ root: (...args) => byHand(...args, seen.add(args[2])), inner: passAll, route });
    expect(seen.size).toBe(1);
  });

  it("has answered when reply.send(error) returns, if the handler is synchronous", async () => {
    const app = fastify().setErrorHandler(mount(handlers));
    let isEnded;
    app.get(
      "/",
      (_request, reply) => void (isEnded = reply.send(new NotFound()).raw.writableEnded),
    );
    expect([(await app.inject("/")).statusCode, isEnded]).toEqual([404, true]);
  });

  it.each([1, 2, 3])("answers when an onSend hook fails %i times", async (times) => {
    const { body } = await ask({ root: mount(handlers), setUp: failingOnSend(times) });
    expect(JSON.parse(body).message).toBe("hook");
  });

  it.each([
    ["a redirect", (_request, reply) => reply.redirect("/search?q=日本")],
    ["a 204", (_request, reply) => reply.code(204).header("x-name", "日本").send()],
  ])("answers 500 after %s whose header Node refuses", async (_name, route) => {
    const app = fastify().setErrorHandler(mount(handlers)).get("/", route);
    await app.ready();
    const response = await (await listen(app.server))("/", { signal: AbortSignal.timeout(5000) });
    expect([response.status, await response.text()]).toEqual([500, expect.any(String)]);
  });

  if (version !== "5") return;

  it("sends once what an inner scope rethrows under @fastify/session with an async store", async () => {
    const later = (...args) => void setTimeout(args.at(-1), 5);
    async function setUp(app) {
      await app.register(newest("@fastify/cookie"));
      await app.register(newest("@fastify/session"), {
        secret: "s".repeat(32),
        cookie: { secure: false },
        store: { get: later, set: later, destroy: later },
      });
    }
    expect(await ask({ root: mount(handlers), inner: passAll, setUp })).toMatchObject({
      status: 404,
      sends: 1,
    });
  });

  it("leaves Fastify's last answer whole when an onSend hook sets a header that Node refuses", async () => {
    const setUp = (app) =>
      app.addHook("onSend", async (_request, reply) => void reply.header("x-name", "日本"));
    for (const root of [undefined, mount(handlers)])
      expect(JSON.parse((await ask({ root, setUp })).body).code).toBe("ERR_INVALID_CHAR");
  });

  it("answers a handlerTimeout through a slow onSend hook", async () => {
    const scenario = { setUp: slowOnSend, route: never, settings: { handlerTimeout: 10 } };
    for (const root of [undefined, mount(handlers), passAll])
      expect((await ask({ ...scenario, root })).status).toBe(503);
  });
});
