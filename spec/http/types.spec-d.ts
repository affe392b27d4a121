import { type ArgumentsHost, ConflictException, type ExceptionFilter } from "@nestjs/common";
import express from "express";
import fastify from "fastify";
import { type Context, Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import Koa from "koa";
import { tackle } from "tackle";
import { errorHandler as forExpress, type ExpressContext } from "tackle/express";
import { errorHandler as forFastify } from "tackle/fastify";
import { errorHandler as forHono } from "tackle/hono";
import { boundary, problem } from "tackle/http";
import { errorHandler as forKoa } from "tackle/koa";
import { exceptionFilter } from "tackle/nest";
import { expectTypeOf, it } from "vitest";

const handlers = tackle(RangeError).with(() => problem(422));

it("one chain mounts on every framework", () => {
  express().use(forExpress(handlers));
  fastify().setErrorHandler(forFastify(handlers));
  new Koa().use(forKoa(handlers));
  const app = new Hono<{ Variables: { user: string } }>().onError(forHono(handlers));
  expectTypeOf(boundary(handlers, app.fetch)).returns.toEqualTypeOf<Response | Promise<Response>>();
  expectTypeOf(
    boundary(handlers, async (request) => new Response(request.url)),
  ).parameters.toEqualTypeOf<[Request]>();
  expectTypeOf(
    boundary(handlers, async (_request, _env: number) => new Response()),
  ).parameters.toEqualTypeOf<[Request, number]>();
});

it("a handler written in place gets the framework's context", () => {
  forExpress(tackle().with((_error, { res }) => res.sendStatus(500)));
  forFastify(tackle().with((_error, { reply }) => reply.code(500).send()));
  forKoa(tackle().with((_error, ctx) => (ctx.status = 503)));
  forHono(tackle().with((_error, c: Context) => c.text("no", 500)));
  forExpress(handlers, {
    log: (_thrown, context) => expectTypeOf(context).toEqualTypeOf<ExpressContext>(),
  });
});

it("a chain that needs one framework's context does not mount on another", () => {
  const forOne = tackle().with((_error, { res }: ExpressContext) => res.end());
  forExpress(forOne);
  // @ts-expect-error Fastify has no res
  forFastify(forOne);
  // @ts-expect-error Hono has no Express response
  forHono(forOne);
  // @ts-expect-error a Request has no res
  boundary(forOne, () => new Response());
});

it("it mounts on Fastify over HTTP/2, and on Nest", () => {
  fastify({ http2: true }).setErrorHandler(forFastify(handlers));
  fastify({ http2: true, https: {} }).get("/", { errorHandler: forFastify(handlers) }, () => "");
  const filter = exceptionFilter(
    tackle().with((_error, host) => expectTypeOf(host).toEqualTypeOf<ArgumentsHost>()),
  );
  expectTypeOf(filter).toEqualTypeOf<ExceptionFilter>();
});

it("a problem that a route returns becomes a Response", () => {
  type Answer = Response | Promise<Response>;
  expectTypeOf(boundary(handlers, () => problem(404))).returns.toEqualTypeOf<Answer>();
  expectTypeOf(
    boundary(handlers, async ({ url }) => (url ? problem(404) : new Response())),
  ).returns.toExtend<Answer>();
  expectTypeOf(boundary(handlers, async () => undefined)).returns.toEqualTypeOf<
    Response | undefined | Promise<Response | undefined>
  >();
});

it("a handler can return or throw its framework's own error", () => {
  const natural = tackle(RangeError)
    .with(() => new ConflictException())
    .tackle(TypeError)
    .with(() => {
      throw new HTTPException(409);
    });
  exceptionFilter(natural);
  new Hono().onError(forHono(natural));
  forKoa(tackle().with((_error, ctx) => ctx.throw(409)));
  expectTypeOf(boundary(natural, () => new Response())).returns.toExtend<
    Response | Promise<Response>
  >();
});
