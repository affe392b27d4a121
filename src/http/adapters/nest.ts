import type { ArgumentsHost, ExceptionFilter } from "@nestjs/common";
import type { Request, Response as ExpressResponse } from "express";
import type { FastifyReply } from "fastify";
import type { ServerResponse } from "node:http";
import { read } from "../../errors/inspect.js";
import type { Chain } from "../../match/handler-types.js";
import type { Exchange, HostExchange } from "../exchange.js";
import { nestBody } from "../known-errors.js";
import { type BoundaryOptions, Responder, settingsOf } from "../respond.js";
import { expressExchange } from "./express-exchange.js";
import { fastifyExchange } from "./fastify-exchange.js";
import { reserveReply } from "./fastify-reply.js";
import { nodeExchange } from "./node-exchange.js";

/**
 * The exception filter for a chain, on Express or Fastify. The handlers' context is Nest's
 * `ArgumentsHost`.
 *
 * @example
 * ```ts
 * import { exceptionFilter } from "tackle/nest";
 *
 * nestApp.useGlobalFilters(exceptionFilter(tackle(NotFound).with(() => problem(404))));
 * ```
 */
export function exceptionFilter(
  handlers: Chain<unknown, ArgumentsHost>,
  options?: BoundaryOptions<ArgumentsHost>,
): ExceptionFilter {
  const settings = settingsOf(handlers, options);
  // Nest's own filter is behind this one, out of reach, so a chain of that one rule stands in.
  const asNestWould = {
    ...settings,
    rules: { list: [{ test: isNestException, handler: answer }] },
  };

  return {
    catch(thrown: unknown, host) {
      // GraphQL and the other transports have no response to write to.
      if (host.getType() !== "http") throw thrown;
      const exchange: Exchange<ArgumentsHost> = {
        ...platformExchange(host),
        context: host,
        pass: () => new Responder(asNestWould, exchange, thrown).respond(),
      };
      return new Responder(settings, exchange, thrown).respond();
    },
  };
}

function isNestException(value: unknown, isThrown: boolean): boolean {
  return isThrown && nestBody(value) !== undefined;
}

function answer(exception: unknown): Response {
  return Response.json(nestBody(exception), { status: Number(read(exception, "status")) });
}

function platformExchange(host: ArgumentsHost): HostExchange {
  const args = host.getArgs<unknown[]>();
  const [request, response] = args;
  if (read(response, "raw")) {
    const reserved = reserveReply(response as FastifyReply);
    // The host was made for this one exception, and is how a handler reaches the reply.
    args[1] = reserved.reply;
    return { ...fastifyExchange(reserved), note: undefined };
  }
  if (read(response, "status")) {
    return expressExchange(request as Request, response as ExpressResponse);
  }

  // On Fastify, middleware gets Node's own response.
  const res = response as ServerResponse;
  return {
    ...nodeExchange(res, (status, body) => res.writeHead(status).end(body)),
    answered: () => (res.writableEnded ? res.statusCode : undefined),
  };
}
