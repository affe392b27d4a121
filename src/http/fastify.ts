import type { FastifyReply, FastifyRequest } from "fastify";
import { read } from "../errors/inspect.js";
import type { Chain } from "../match/handler-types.js";
import { reserveReply } from "./fastify-reply.js";
import { type HeaderStore, nodeExchange } from "./node-exchange.js";
import { type BoundaryOptions, createResponder } from "./respond.js";

/** The context that handlers get from Fastify. */
export interface FastifyContext {
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
}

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
): (thrown: unknown, request: FastifyRequest, reply: FastifyReply) => Promise<unknown> {
  const respond = createResponder(handlers, options);
  return async (thrown, request, original) => {
    const reserved = reserveReply(original);
    const { reply } = reserved;
    await respond(thrown, {
      ...nodeExchange(
        reply.raw,
        (status, body) => void reply.code(status).send(body),
        headersOf(reply),
      ),
      context: { request, reply },
      // Without the `logger` option, Fastify's log has no level and drops everything.
      log: read(request.log, "level")
        ? (err) => request.log.error({ err }, "request failed")
        : undefined,
      answered: () => reserved.answered(),
      started: () => reply.raw.headersSent || reserved.answered(),
      pass() {
        if (thrown instanceof Error) return void reply.send(thrown);
        // `send` would answer 200 with it. Only a throw brings one here, and that stops the hooks.
        reserved.release();
        throw thrown;
      },
    });
  };
}

function headersOf(reply: FastifyReply): HeaderStore {
  const removeHeader = (name: string): void => {
    void reply.removeHeader(name);
    reply.raw.removeHeader(name);
  };
  return {
    // The two types differ only in how they allow for a missing header.
    getHeaders: () => reply.getHeaders() as ReturnType<HeaderStore["getHeaders"]>,
    // Fastify would add to earlier cookies, which the value already holds.
    setHeader: (name, value) => reply.removeHeader(name).header(name, value),
    removeHeader,
  };
}
