import type { Context, Middleware } from "koa";
import { read } from "../../errors/inspect.js";
import { PanicError } from "../../errors/panic-error.js";
import type { Chain } from "../../match/handler-types.js";
import { asError } from "../../match/instance.js";
import type { Exchange } from "../exchange.js";
import { Responder } from "../respond.js";
import { type BoundaryOptions, settingsOf } from "../settings.js";
import { finalStatus, nodeExchange } from "./node-exchange.js";

/** The context that handlers get from Koa: its `ctx`. */
export type KoaContext = Context;

/**
 * The middleware for a chain. Mount it first.
 *
 * @example
 * ```ts
 * import Koa from "koa";
 * import { errorHandler } from "tackle/koa";
 *
 * new Koa().use(errorHandler(tackle(RangeError).with(() => problem(422)).nearest()));
 * ```
 */
export function errorHandler(
  handlers: Chain<unknown, KoaContext>,
  options?: BoundaryOptions<KoaContext>,
): Middleware {
  const settings = settingsOf(handlers, options);
  return async (ctx, next) => {
    try {
      await next();
    } catch (thrown) {
      await new Responder(settings, exchangeOf(ctx, thrown), thrown).respond();
    }
  };
}

function exchangeOf(ctx: Context, thrown: unknown): Exchange<Context> {
  const node = nodeExchange(ctx.res, (status, body) => {
    const isTyped = ctx.res.hasHeader("content-type");
    ctx.body = typeof body === "string" ? Buffer.from(body) : body;
    ctx.status = status;
    if (!isTyped) ctx.remove("content-type");
  });
  // Koa's own listener skips some errors and prints no causes, so only the user's count as a log.
  const isHeard = ctx.app.listeners("error").some((each) => each !== read(ctx.app, "onerror"));
  // Setting no body at all would make Koa turn chunks off, and an abort would look like the end.
  const noBody = Buffer.alloc(0);
  return {
    ...node,
    context: ctx,
    host: "koa",
    // Koa starts every response at 404.
    earlierStatus: read(ctx.response, "_explicitStatus") ? ctx.status : undefined,
    log: isHeard ? (error) => ctx.app.emit("error", asError(error), ctx) : undefined,
    reset() {
      ctx.respond = true;
      ctx.body = noBody;
      ctx.status = 500;
      node.reset();
    },
    answered() {
      if (!ctx.respond) return finalStatus(ctx.res);
      const isAnswered = ctx.body !== noBody || ctx.status !== 500 || ctx.res.writableEnded;
      return isAnswered ? ctx.status : undefined;
    },
    pass() {
      // Koa takes `null` and `undefined` for no error, and never answers.
      throw thrown ?? new PanicError(thrown);
    },
  };
}
