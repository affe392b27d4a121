import type { ErrorRequestHandler, Request, Response } from "express";
import { isThenable } from "../../core/match/attempt.js";
import type { Chain } from "../../core/match/handler-types.js";
import { Responder } from "../respond.js";
import { type BoundaryOptions, settingsOf } from "../settings.js";
import { ExpressExchange } from "./express-exchange.js";

/** The context that handlers get from Express. */
export interface ExpressContext {
  readonly req: Request;
  readonly res: Response;
}

/**
 * The error middleware for a chain. Mount it last.
 *
 * @example
 * ```ts
 * import express from "express";
 * import { errorHandler } from "tackle/express";
 *
 * express().use(errorHandler(tackle(RangeError).with(() => problem(422)).nearest()));
 * ```
 */
export function errorHandler(
  handlers: Chain<unknown, ExpressContext>,
  options?: BoundaryOptions<ExpressContext>,
): ErrorRequestHandler {
  const settings = settingsOf(handlers, options);
  // Express knows an error handler by its four parameters.
  return async (thrown: unknown, req, res, next) => {
    const exchange = new ExpressExchange(req, res);
    const context = {} as ExpressContext;
    exchange.expose(context);
    const failed = { thrown, context, pass: () => next(thrown) };
    const result = new Responder(settings, exchange, failed).respond();
    if (isThenable(result)) await result;
  };
}
