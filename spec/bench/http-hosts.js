// For each host, a server whose one route throws, with tackle's adapter or a hand-written handler.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { errorHandler as forExpress } from "../../dist/express.js";
import { errorHandler as forFastify } from "../../dist/fastify.js";
import { errorHandler as forHono } from "../../dist/hono.js";
import { boundary, problem } from "../../dist/http.js";
import { tackle } from "../../dist/index.js";
import { errorHandler as forKoa } from "../../dist/koa.js";
import { exceptionFilter } from "../../dist/nest.js";

const load = createRequire(new URL("../hosts/newest/", import.meta.url));

class Invalid extends Error {}
class NotFound extends Error {}

const handlers = tackle(Invalid)
  .with(() => problem(400))
  .tackle(NotFound)
  .with((error) => problem(404, { detail: error.message }))
  .nearest();

const type = "application/problem+json";
const path = "/users/:id";

async function route() {
  throw new NotFound("No such user");
}

/** What the chain does, by hand. */
function bodyFor(error) {
  if (error instanceof Invalid) return { title: "Bad Request", status: 400 };
  if (error instanceof NotFound) return { detail: error.message, title: "Not Found", status: 404 };
  return { title: "Internal Server Error", status: 500 };
}

/** Not `res.json`, which would also hash the body for an ETag. */
function answerOnExpress(error, res) {
  const body = bodyFor(error);
  res.status(body.status).setHeader("content-type", type).end(JSON.stringify(body));
}

function answerOnFastify(error, reply) {
  const body = bodyFor(error);
  reply.code(body.status).type(type).send(body);
}

async function nest(platform, answer, isTackle) {
  load("reflect-metadata");
  const { Controller, Get, Module } = load("@nestjs/common");
  class Users {
    find() {
      return route();
    }
  }
  Get(path)(Users.prototype, "find", Object.getOwnPropertyDescriptor(Users.prototype, "find"));
  Controller()(Users);
  class App {}
  Module({ controllers: [Users] })(App);
  const Adapter = load(`@nestjs/platform-${platform.toLowerCase()}`)[`${platform}Adapter`];
  const app = await load("@nestjs/core").NestFactory.create(App, new Adapter(), { logger: false });
  const own = { catch: (error, host) => answer(error, host.switchToHttp().getResponse()) };
  await app.useGlobalFilters(isTackle ? exceptionFilter(handlers) : own).init();
  await app.getHttpAdapter().getInstance().ready?.();
  return app.getHttpServer();
}

const fetchServer = (fetch) => load("@hono/node-server").createAdaptorServer({ fetch });

export const hosts = {
  Express(isTackle) {
    const own = (error, _req, res, _next) => answerOnExpress(error, res);
    const app = load("express")().get(path, route);
    return createServer(app.use(isTackle ? forExpress(handlers) : own));
  },

  async Fastify(isTackle) {
    const own = (error, _request, reply) => answerOnFastify(error, reply);
    const app = load("fastify")().setErrorHandler(isTackle ? forFastify(handlers) : own);
    await app.get(path, route).ready();
    return app.server;
  },

  Koa(isTackle) {
    async function own(ctx, next) {
      try {
        await next();
      } catch (error) {
        ctx.body = bodyFor(error);
        ctx.status = ctx.body.status;
        ctx.type = type;
      }
    }
    const app = new (load("koa"))().use(isTackle ? forKoa(handlers) : own);
    return createServer(app.use(route).callback());
  },

  Hono(isTackle) {
    function own(error, c) {
      const body = bodyFor(error);
      return c.json(body, body.status, { "content-type": type });
    }
    const app = new (load("hono").Hono)().onError(isTackle ? forHono(handlers) : own);
    return fetchServer(app.get(path, route).fetch);
  },

  boundary(isTackle) {
    async function own(request) {
      try {
        return await route(request);
      } catch (error) {
        const body = bodyFor(error);
        const init = { status: body.status, headers: { "content-type": type } };
        return new Response(JSON.stringify(body), init);
      }
    }
    return fetchServer(isTackle ? boundary(handlers, route) : own);
  },

  "Nest on Express": (isTackle) => nest("Express", answerOnExpress, isTackle),
  "Nest on Fastify": (isTackle) => nest("Fastify", answerOnFastify, isTackle),
};
