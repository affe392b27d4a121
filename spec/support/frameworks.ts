import { once } from "node:events";
import { createServer } from "node:http";
import { bodyParser } from "@koa/bodyparser";
import { createAdaptorServer } from "@hono/node-server";
import express from "express";
import fastify from "fastify";
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { validator } from "hono/validator";
import Koa from "koa";
import { errorHandler as forExpress } from "tackle/express";
import { errorHandler as forFastify } from "tackle/fastify";
import { errorHandler as forHono } from "tackle/hono";
import { boundary } from "tackle/http";
import { errorHandler as forKoa } from "tackle/koa";
import { onTestFinished } from "vitest";

/** Listens on a free loopback port until the spec ends, and gives a `fetch` for it. */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => once(server.close().closeAllConnections() ?? server, "close"));
  const { port } = server.address();
  const request = (path = "/", init?) =>
    fetch(`http://127.0.0.1:${port}${path}`, { redirect: "manual", ...init });
  return Object.assign(request, { port });
}

export const fetchServer = (fetch) => createAdaptorServer({ fetch });

/**
 * One way to use each framework. `server` mounts the chain over one route, which gets `setHeader`,
 * `setStatus` and, where the framework shows it, Node's `res`. Bodies are JSON of at most 100 bytes. What the
 * chain hands back to the framework goes to `passed`.
 */
export const frameworks = [
  {
    name: "Express",
    urlOf: ({ req }) => req.url,
    answer: ({ res }, status, text) => (status ? res.status(status) : res).send(text),
    async server({ handlers, options, route, passed }) {
      const app = express()
        .use(express.json({ limit: 100 }))
        .use((req, res) =>
          route({
            url: req.url,
            res,
            setHeader: res.setHeader.bind(res),
            setStatus: res.status.bind(res),
          }),
        )
        .use(forExpress(handlers, options))
        .use((thrown, _req, res, _next) => res.end(passed(thrown)));
      return createServer(app);
    },
  },
  {
    name: "Fastify",
    urlOf: ({ request }) => request.url,
    answer: ({ reply }, status, text) => (status ? reply.code(status) : reply).send(text),
    async server({ handlers, options, route, passed }) {
      const app = fastify({ bodyLimit: 100 });
      app.setErrorHandler((thrown, _request, reply) => reply.send(passed(thrown)));
      app.addHook("onSend", () => new Promise((resolve) => setTimeout(resolve, 1)));
      await app.register(async (inner) => {
        inner.setErrorHandler(forFastify(handlers, options));
        inner.all("*", ({ url }, reply) =>
          route({
            url,
            res: reply.raw,
            setHeader: reply.header.bind(reply),
            setStatus: reply.code.bind(reply),
          }),
        );
      });
      await app.ready();
      return app.server;
    },
  },
  {
    name: "Koa",
    urlOf: (ctx) => ctx.url,
    answer: (ctx, status, body) => Object.assign(ctx, { body }, status && { status }),
    async server({ handlers, options, route, passed }) {
      const app = new Koa()
        .use((ctx, next) => next().catch((thrown) => (ctx.body = passed(thrown))))
        .use(forKoa(handlers, options))
        .use(bodyParser({ jsonLimit: 100 }))
        .use((ctx) => {
          ctx.body = "abandoned";
          return route({
            url: ctx.url,
            res: ctx.res,
            setHeader: ctx.set.bind(ctx),
            setStatus: (status) => (ctx.status = status),
          });
        });
      return createServer(app.callback());
    },
  },
  {
    name: "Hono",
    urlOf: (c) => c.req.path,
    answer: (c, status, text) => void (c.res = c.text(text, status)),
    server({ handlers, options, route, passed }) {
      const app = new Hono()
        .onError(forHono(handlers, options))
        .use(
          bodyLimit({ maxSize: 100 }),
          validator("json", (body) => body),
        )
        .use((c) => route({ url: c.req.path, setHeader: c.header, setStatus: c.status }));
      // Hono shows no non-error to onError, so the manual has a boundary go around it.
      const outer = boundary(handlers, app.fetch, options);
      return fetchServer(async (request) => {
        try {
          return await outer(request);
        } catch (thrown) {
          return new Response(passed(thrown));
        }
      });
    },
  },
  {
    name: "fetch",
    urlOf: (request) => new URL(request.url).pathname,
    server({ handlers, options, route, passed }) {
      const handler = boundary(
        handlers,
        ({ url }) => route({ url: new URL(url).pathname }),
        options,
      );
      return fetchServer((request) =>
        (async () => handler(request))().catch((thrown) => new Response(passed(thrown))),
      );
    },
  },
];
