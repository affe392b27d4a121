import type { ErrorRequestHandler, Request, Response } from "express";
import type { Chain } from "../match/handler-types.js";
import { nodeExchange, watchCalls } from "./node-exchange.js";
import { type BoundaryOptions, createResponder } from "./respond.js";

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
 * express().use(errorHandler(tackle(RangeError).with(() => problem(422))));
 * ```
 */
export function errorHandler(
  handlers: Chain<unknown, ExpressContext>,
  options?: BoundaryOptions<ExpressContext>,
): ErrorRequestHandler {
  const respond = createResponder(handlers, options);
  // Express knows an error handler by its four parameters.
  return async (thrown: unknown, req, res, next) => {
    const called = watchCalls(res, ["end", "render", "sendFile"]);
    let piped = false;
    res.once("pipe", () => (piped = true));
    await respond(thrown, {
      ...nodeExchange(res, (status, body) => res.status(status).end(body)),
      context: { req, res },
      answered: () => called() || piped,
      started: () => res.headersSent || called(),
      pass: () => next(thrown),
    });
  };
}
