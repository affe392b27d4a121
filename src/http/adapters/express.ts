import type { ErrorRequestHandler, Request, Response } from "express";
import type { Chain } from "../../match/handler-types.js";
import { Responder } from "../respond.js";
import { type BoundaryOptions, settingsOf } from "../settings.js";
import { expressExchange } from "./express-exchange.js";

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
    const exchange = {
      ...expressExchange(req, res),
      context: { req, res },
      pass: () => next(thrown),
    };
    await new Responder(settings, exchange, thrown).respond();
  };
}
