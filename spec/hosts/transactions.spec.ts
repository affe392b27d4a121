// One transaction per request: the recipes of docs/guides/ambient.md.
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import knex from "knex";
import { tackle } from "tackle";
import { ambient } from "tackle/ambient";
import { errorHandler as forExpress } from "tackle/express";
import { errorHandler as forFastify } from "tackle/fastify";
import { errorHandler as forHono } from "tackle/hono";
import { problem } from "tackle/http";
import { useKnex } from "tackle/knex";
import { errorHandler as forKoa } from "tackle/koa";
import { exceptionFilter } from "tackle/nest";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { fetchServer, listen } from "../support/frameworks.js";
import { NotFound, throwing } from "../support/helpers.js";
import { bug, newest, oldest } from "./compare.js";

newest("reflect-metadata");

// Each gives a server whose one route answers with what `route` returns. Without `handlers`, the
// framework answers errors by itself.

const onExpress = (express) => (store, route, handlers, options) => {
  const inTx = (handler) => (req, res, next) =>
    store
      .join(() => handler(req))
      .then((body) => res.json(body))
      .catch(next);
  const app = express().set("env", "test").post("/", inTx(route));
  return createServer(handlers ? app.use(forExpress(handlers, options)) : app);
};

const onFastify = (fastify) => async (store, route, handlers, options) => {
  const app = fastify();
  if (handlers) app.setErrorHandler(forFastify(handlers, options));
  app.post("/", (request) => store.join(() => route(request)));
  await app.ready();
  return app.server;
};

const onKoa = (Koa) => (store, route, handlers, options) => {
  const app = Object.assign(new Koa(), { silent: true });
  if (handlers) app.use(forKoa(handlers, options));
  app.use((_ctx, next) => store.join(() => next()));
  app.use(async (ctx) => (ctx.body = await route()));
  return createServer(app.callback());
};

const onHono = (Hono) => (store, route, handlers, options) => {
  const app = new Hono();
  app.onError(handlers ? forHono(handlers, options) : (_error, c) => c.text("failed", 500));
  app.use((c, next) =>
    store
      .join(() => next().then(() => c.error && Promise.reject(c.error)))
      .catch((error) => {
        if (error !== c.error) throw error;
      }),
  );
  app.post("/", async (c) => c.json(await route()));
  return fetchServer(app.fetch);
};

const onNest = (load, platform) => async (store, route, handlers, options) => {
  const common = load("@nestjs/common");
  const { from, lastValueFrom } = load("rxjs");
  class Routes {
    post() {
      return route();
    }
  }
  common.Post()(
    Routes.prototype,
    "post",
    Object.getOwnPropertyDescriptor(Routes.prototype, "post"),
  );
  common.Controller()(Routes);
  class App {}
  common.Module({ controllers: [Routes] })(App);
  const Adapter = load(`@nestjs/platform-${platform.toLowerCase()}`)[`${platform}Adapter`];
  const app = await load("@nestjs/core").NestFactory.create(App, new Adapter(), { logger: false });
  onTestFinished(() => app.close());
  if (handlers) app.useGlobalFilters(exceptionFilter(handlers, options));
  app.useGlobalInterceptors({
    intercept: (_context, next) => from(store.join(() => lastValueFrom(next.handle()))),
  });
  await app.init();
  await app.getHttpAdapter().getInstance().ready?.();
  return app.getHttpServer();
};

describe.each([
  ["Express 4", onExpress(oldest("express-4"))],
  ["Express", onExpress(newest("express"))],
  ["Fastify 4", onFastify(oldest("fastify-4"))],
  ["Fastify", onFastify(newest("fastify"))],
  ["Koa 2", onKoa(oldest("koa-2"))],
  ["Koa", onKoa(newest("koa"))],
  ["Hono 4.0", onHono(oldest("hono").Hono)],
  ["Hono", onHono(newest("hono").Hono)],
  ["Nest 11.0", onNest(oldest, "Express")],
  ["Nest on Express", onNest(newest, "Express")],
  ["Nest on Fastify", onNest(newest, "Fastify")],
])("a request's transaction on %s", (_name, create) => {
  /** The route stores an owner, and then does `rest`. */
  async function send(rest, { isBare = false } = {}) {
    const db = knex({ client: "better-sqlite3", connection: ":memory:", useNullAsDefault: true });
    onTestFinished(() => db.destroy());
    await db.raw("create table owners (id integer primary key)");
    await db.raw("create table pets (owner references owners deferrable initially deferred)");
    const store = ambient(useKnex(db));
    async function route() {
      await store.db("owners").insert({ id: 1 });
      await sleep(1).then(() => rest(store.db));
      return { id: 1 };
    }
    const [handled, log] = [vi.fn(() => problem(404)), vi.fn()];
    const handlers = isBare ? undefined : tackle(NotFound).with(handled);
    const request = await listen(await create(store, route, handlers, { log }));
    const response = await request("/", { method: "POST" });
    return {
      status: response.status,
      hasRoutesBody: (await response.text()) === '{"id":1}',
      stored: await db("owners").pluck("id"),
      handled: handled.mock.calls.length,
      logged: log.mock.calls.map(([error]) => error.code ?? error.message),
    };
  }
  const failure = { status: 500, hasRoutesBody: false, stored: [], handled: 0, logged: [] };
  const orphan = (db) => db("pets").insert({ owner: 2 });

  it("commits before it answers", async () => {
    const { status, ...rest } = await send(() => {});
    expect([200, 201]).toContain(status);
    expect(rest).toEqual({ hasRoutesBody: true, stored: [1], handled: 0, logged: [] });
  });

  it("stores nothing after a throw, which is logged once", async () => {
    expect(await send(bug)).toEqual({ ...failure, logged: ["secret"] });
    expect(await send(bug, { isBare: true })).toEqual(failure);
  });

  it("stores nothing after an error that a rule handles", async () => {
    expect(await send(throwing(new NotFound()))).toEqual({ ...failure, status: 404, handled: 1 });
  });

  it("does not answer 2xx when the commit is refused", async () => {
    expect(await send(orphan)).toEqual({ ...failure, logged: ["SQLITE_CONSTRAINT_FOREIGNKEY"] });
    expect(await send(orphan, { isBare: true })).toEqual(failure);
  });
});
