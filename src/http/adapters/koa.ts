import type { Context, Middleware } from "koa";
import { read } from "../../core/errors/inspect.js";
import { PanicError } from "../../core/errors/panic-error.js";
import { isThenable } from "../../core/match/attempt.js";
import type { Chain } from "../../core/match/handler-types.js";
import { asError } from "../../core/match/instance.js";
import { Responder } from "../respond.js";
import { type BoundaryOptions, settingsOf } from "../settings.js";
import { finalStatus, NodeExchange } from "./node-exchange.js";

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
      const pass = (): never => {
        // Koa takes `null` and `undefined` for no error, and never answers.
        throw thrown ?? new PanicError(thrown);
      };
      const failed = { thrown, context: ctx, pass };
      const result = new Responder(settings, new KoaExchange(ctx), failed).respond();
      if (isThenable(result)) await result;
    }
  };
}

/** Setting no body at all would make Koa turn chunks off, and an abort would look like the end. */
const noBody = /* @__PURE__ */ Buffer.alloc(0);

class KoaExchange extends NodeExchange {
  readonly host = "koa";

  constructor(private readonly ctx: Context) {
    super(ctx.res);
    // Koa starts every response at 404.
    if (!read(ctx.response, "_explicitStatus")) this.earlierStatus = undefined;
  }

  log(error: unknown): boolean {
    const { app } = this.ctx;
    // Koa's own listener skips some errors and prints no causes, so only the user's count as a log.
    const isHeard = app.listeners("error").some((each) => each !== read(app, "onerror"));
    return isHeard && app.emit("error", asError(error), this.ctx);
  }

  override reset(): void {
    const { ctx } = this;
    ctx.respond = true;
    ctx.body = noBody;
    ctx.status = 500;
    super.reset();
  }

  override answered(): number | Promise<number> | undefined {
    const { ctx } = this;
    if (!ctx.respond) return finalStatus(ctx.res);
    const isAnswered = ctx.body !== noBody || ctx.status !== 500 || ctx.res.writableEnded;
    return isAnswered ? ctx.status : undefined;
  }

  protected override end(status: number, body: Buffer | string): void {
    const { ctx } = this;
    const isTyped = ctx.res.hasHeader("content-type");
    ctx.body = typeof body === "string" ? Buffer.from(body) : body;
    ctx.status = status;
    if (!isTyped) ctx.remove("content-type");
  }
}
