import type { ArgumentsHost, ExceptionFilter } from "@nestjs/common";
import type { Request, Response as ExpressResponse } from "express";
import type { FastifyReply } from "fastify";
import type { ServerResponse } from "node:http";
import { read } from "../../errors/inspect.js";
import type { Chain } from "../../match/handler-types.js";
import type { Exchange, HostExchange } from "../exchange.js";
import { isNestException, nestResponse } from "../known-errors.js";
import { Responder } from "../respond.js";
import { type BoundaryOptions, settingsOf } from "../settings.js";
import { expressExchange } from "./express-exchange.js";
import { fastifyExchange } from "./fastify-exchange.js";
import { Reservation } from "./fastify-reply.js";
import { viewOf } from "./fastify-view.js";
import { leaveToNest } from "./nest-transports.js";
import { nodeExchange } from "./node-exchange.js";

/**
 * The exception filter for a chain, on Express or Fastify. The handlers' context is Nest's
 * `ArgumentsHost`. Register it before the app's other filters, as Nest asks the last one first.
 *
 * @example
 * ```ts
 * import { exceptionFilter } from "tackle/nest";
 *
 * nestApp.useGlobalFilters(exceptionFilter(tackle(NotFound).with(() => problem(404)).nearest()));
 * ```
 */
export function exceptionFilter(
  handlers: Chain<unknown, ArgumentsHost>,
  options?: BoundaryOptions<ArgumentsHost>,
): ExceptionFilter {
  const settings = settingsOf(handlers, options);
  // Nest's own filter is behind this one, out of reach, so a chain of that one rule stands in.
  const test = (value: unknown, isThrown: boolean): boolean => isThrown && isNestException(value);
  const asNestWould = { ...settings, rules: { list: [{ test, handler: nestResponse }] } };

  function respond(thrown: unknown, host: ArgumentsHost, platform: HostExchange): unknown {
    const exchange: Exchange<ArgumentsHost> = {
      ...platform,
      context: host,
      pass: () => new Responder(asNestWould, exchange, thrown).respond(),
    };
    return new Responder(settings, exchange, thrown).respond();
  }

  return {
    catch(thrown: unknown, host) {
      if (host.getType() !== "http") return leaveToNest(thrown, host);
      const args = host.getArgs<unknown[]>();
      const [request, response] = args;
      if (!read(response, "raw")) return respond(thrown, host, plainExchange(request, response));

      const reservation = new Reservation(response as FastifyReply);
      // The host was made for this one exception, and is how a handler reaches the reply.
      args[1] = viewOf(reservation);
      const platform = { ...fastifyExchange(reservation), note: undefined };
      return reservation.lend(() => respond(thrown, host, platform));
    },
  };
}

function plainExchange(request: unknown, response: unknown): HostExchange {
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
