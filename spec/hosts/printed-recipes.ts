// Servers made from the code under "One transaction per request" in docs/guides/http-recipes.md.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import * as nodeStream from "node:stream";
import { transformSync } from "esbuild";
import { errorHandler as forExpress } from "tackle/express";
import { errorHandler as forFastify } from "tackle/fastify";
import { errorHandler as forHono } from "tackle/hono";
import { boundary } from "tackle/http";
import { errorHandler as forKoa } from "tackle/koa";
import { exceptionFilter } from "tackle/nest";
import { onTestFinished } from "vitest";
import { fetchServer } from "../support/frameworks.js";
import { newest } from "./compare.js";

newest("reflect-metadata");

const page = readFileSync(new URL("../../docs/guides/http-recipes.md", import.meta.url), "utf8");

/** Runs the first block under a heading, and gives the value of one of its names. */
function runBlock(heading, name, modules, globals) {
  const [, block] = new RegExp(`^#+ ${heading}\\n[^]*?\`\`\`ts\\n([^]*?)\`\`\``, "m").exec(page);
  const { code } = transformSync(block, { loader: "ts", format: "cjs" });
  const scope = { ...globals, require: (path) => modules[path], module: {} };
  return new Function(...Object.keys(scope), `${code}; return ${name}`)(...Object.values(scope));
}

/**
 * The names that a block takes from the reader's program. With no `store` the block runs without
 * transactions, which makes it the same program on the bare framework.
 */
function globalsFor({ store, route, handlers }) {
  const modules = { "node:stream": nodeStream };
  const direct = async (body) => body();
  const inTransaction = store
    ? runBlock("One transaction per request", "inTransaction", modules, { store })
    : direct;
  return { store: store ?? { join: direct }, inTransaction, placeOrder: route, handlers };
}

/** An adapter that has the spec's options. With no `handlers`, `standIn` leaves errors to the host. */
const adapter = (real, { handlers, options }, standIn) => ({
  errorHandler: () => (handlers ? real(handlers, options) : standIn),
});

// Each of these gives a server that answers `POST /orders` with what `route` returns.

export const onExpress = (express) => (setUp) => {
  const passOn = (error, _req, _res, next) => next(error);
  const modules = { express, "tackle/express": adapter(forExpress, setUp, passOn) };
  return createServer(runBlock("Express", "app", modules, globalsFor(setUp)).set("env", "test"));
};

export const onFastify = (fastify) => async (setUp) => {
  const passOn = (error, _request, reply) => reply.send(error);
  const modules = { fastify, "tackle/fastify": adapter(forFastify, setUp, passOn) };
  const app = runBlock("Fastify", "app", modules, globalsFor(setUp));
  await app.ready();
  return app.server;
};

export const onKoa = (koa) => (setUp) => {
  const modules = { koa, "tackle/koa": adapter(forKoa, setUp, (_ctx, next) => next()) };
  const app = runBlock("Koa", "app", modules, globalsFor(setUp));
  return createServer(Object.assign(app, { silent: true }).callback());
};

/** `GET /raw` answers with the response that `route` makes from Hono's context. */
export const onHono =
  (hono, { needsBoundary }) =>
  (setUp) => {
    const { route, handlers, options } = setUp;
    const plain500 = (_error, c) => c.text("failed", 500);
    const modules = { hono, "tackle/hono": adapter(forHono, setUp, plain500) };
    const { fetch } = runBlock("Hono", "app", modules, globalsFor(setUp)).get("/raw", route);
    return fetchServer(handlers && needsBoundary ? boundary(handlers, fetch, options) : fetch);
  };

/** `GET /events` is the same route under `@Sse()`. */
export const onNest = (load, platform) => async (setUp) => {
  const { store, route, handlers, options } = setUp;
  const common = load("@nestjs/common");
  class Routes {
    orders() {
      return route();
    }
    events() {
      return route();
    }
  }
  for (const [name, decorate] of [
    ["orders", common.Post],
    ["events", common.Sse],
  ]) {
    decorate(name)(Routes.prototype, name, Object.getOwnPropertyDescriptor(Routes.prototype, name));
  }
  common.Controller()(Routes);
  class App {}
  common.Module({ controllers: [Routes] })(App);
  const Adapter = load(`@nestjs/platform-${platform.toLowerCase()}`)[`${platform}Adapter`];
  const { NestFactory } = load("@nestjs/core");
  const nestApp = await NestFactory.create(App, new Adapter(), { logger: false });
  onTestFinished(() => nestApp.close());

  const modules = {
    "@nestjs/common/constants.js": load("@nestjs/common/constants.js"),
    rxjs: load("rxjs"),
    "tackle/nest": {
      exceptionFilter: () =>
        handlers
          ? exceptionFilter(handlers, options)
          : new (load("@nestjs/core").BaseExceptionFilter)(nestApp.getHttpAdapter()),
    },
  };
  if (store) runBlock("NestJS", "nestApp", modules, { ...globalsFor(setUp), nestApp });
  await nestApp.init();
  await nestApp.getHttpAdapter().getInstance().ready?.();
  return nestApp.getHttpServer();
};
