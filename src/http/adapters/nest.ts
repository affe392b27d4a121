import type { ArgumentsHost, ExceptionFilter } from "@nestjs/common";
import type { Request, Response as ExpressResponse } from "express";
import type { FastifyReply } from "fastify";
import type { ServerResponse } from "node:http";
import { read } from "../../core/errors/inspect.js";
import type { Chain } from "../../core/match/handler-types.js";
import type { Exchange } from "../exchange.js";
import { isNestException, nestResponse } from "../known-errors.js";
import { Responder } from "../respond.js";
import { type BoundaryOptions, settingsOf } from "../settings.js";
import { ExpressExchange } from "./express-exchange.js";
import { FastifyExchange } from "./fastify-exchange.js";
import { Reservation } from "./fastify-reply.js";
import { viewOf } from "./fastify-view.js";
import { leaveToNest } from "./nest-transports.js";
import { NodeExchange } from "./node-exchange.js";

/**
 * The exception filter for a chain, on Express or Fastify. The handlers' context is Nest's
 * `ArgumentsHost`. Make it the root module's first `APP_FILTER`, as Nest asks later filters first.
 *
 * @example
 * ```ts
 * import { exceptionFilter } from "tackle/nest";
 *
 * const filter = exceptionFilter(tackle(NotFound).with(() => problem(404)).nearest());
 * // In the root module: providers: [{ provide: APP_FILTER, useValue: filter }, …]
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

  function respond(thrown: unknown, host: ArgumentsHost, exchange: Exchange): unknown {
    const pass = (): unknown => new Responder(asNestWould, exchange, failed).respond();
    const failed = { thrown, context: host, pass };
    return new Responder(settings, exchange, failed).respond();
  }

  return {
    catch(thrown: unknown, host) {
      if (host.getType() !== "http") return leaveToNest(thrown, host);
      const args = host.getArgs<unknown[]>();
      const [, response] = args;
      if (!read(response, "raw")) return respond(thrown, host, plainExchange(host));

      const reservation = new Reservation(response as FastifyReply);
      // The host was made for this one exception, and is how a handler reaches the reply.
      args[1] = viewOf(reservation);
      return reservation.begin(() => respond(thrown, host, new FastifyExchange(reservation)));
    },
  };
}

function plainExchange(host: ArgumentsHost): Exchange {
  const args = host.getArgs<unknown[]>();
  const [request, response] = args;
  // On Fastify, middleware gets Node's own response.
  if (!read(response, "status")) return new NodeExchange(response as ServerResponse);

  const exchange = new ExpressExchange(request as Request, response as ExpressResponse);
  const getArgs = (): unknown[] => {
    exchange.watch();
    return args;
  };
  // A handler reaches the response through one of these, which `switchToHttp` calls too.
  Object.assign(host, { getArgs, getArgByIndex: (index: number) => getArgs()[index] });
  return exchange;
}
