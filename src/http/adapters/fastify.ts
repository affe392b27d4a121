import type { FastifyReply, FastifyRequest } from "fastify";
import type { Chain } from "../../match/handler-types.js";
import { type BoundaryOptions, Responder, settingsOf } from "../respond.js";
import { fastifyExchange } from "./fastify-exchange.js";
import { reserveReply } from "./fastify-reply.js";

/** The context that handlers get from Fastify. */
export interface FastifyContext {
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
}

/** Fits a server of any kind, HTTP/2 too, however a version of Fastify orders its type parameters. */
type ErrorHandler = (
  thrown: unknown,
  request: { readonly raw: object },
  reply: { readonly raw: object },
) => Promise<unknown>;

/**
 * The error handler for a chain.
 *
 * @example
 * ```ts
 * import fastify from "fastify";
 * import { errorHandler } from "tackle/fastify";
 *
 * fastify().setErrorHandler(errorHandler(tackle(RangeError).with(() => problem(422))));
 * ```
 */
export function errorHandler(
  handlers: Chain<unknown, FastifyContext>,
  options?: BoundaryOptions<FastifyContext>,
): ErrorHandler;
export function errorHandler(
  handlers: Chain<unknown, FastifyContext>,
  options?: BoundaryOptions<FastifyContext>,
): (thrown: unknown, request: never, reply: never) => Promise<unknown> {
  const settings = settingsOf(handlers, options);
  return async (thrown, request: FastifyRequest, original: FastifyReply) => {
    const reserved = reserveReply(original);
    const { reply } = reserved;
    const exchange = {
      ...fastifyExchange(reserved),
      context: { request, reply },
      pass() {
        if (thrown instanceof Error) return void reply.send(thrown);
        // `send` would answer 200 with it. Only a throw brings one here, and that stops the hooks.
        reserved.release();
        throw thrown;
      },
    };
    await new Responder(settings, exchange, thrown).respond();
  };
}
