import type { FastifyReply, FastifyRequest } from "fastify";
import { isObject, read } from "../../core/errors/inspect.js";
import { isThenable } from "../../core/match/attempt.js";
import type { Chain } from "../../core/match/handler-types.js";
import { Responder } from "../respond.js";
import { type BoundaryOptions, settingsOf } from "../settings.js";
import { FastifyExchange } from "./fastify-exchange.js";
import { Reservation } from "./fastify-reply.js";
import { viewOf } from "./fastify-view.js";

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
 * fastify().setErrorHandler(errorHandler(tackle(RangeError).with(() => problem(422)).nearest()));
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
  return (thrown, request: FastifyRequest, reply: FastifyReply) => {
    const reservation = new Reservation(reply);
    let rejection: Promise<unknown> | undefined;
    const exchange = new NotingExchange(reservation);
    const responder: Responder<FastifyContext> = new Responder(settings, exchange, {
      thrown,
      context: { request, reply: viewOf(reservation) },
      pass() {
        if (thrown instanceof Error) passOn(sendError);
        // `send` would answer 200 with anything else. Only a rejection marks it as an error.
        else rejection = rejecting(thrown, passOn);
      },
    });

    function sendError(): unknown {
      // The route's own answer may have gone out since, and Fastify would drop the error unlogged.
      return exchange.started() ? responder.failBeside(thrown) : reply.send(thrown);
    }

    function passOn(work: () => unknown): void {
      const handOver = (): void => {
        try {
          reservation.handOver(work);
        } catch (failure) {
          responder.failBeside(failure);
        }
      };
      // The reply is open while the next handler works, so first the code that failed must stop.
      if (nextHandlerMayWait(reservation)) setImmediate(handOver);
      else handOver();
    }

    const result = reservation.begin(() => responder.respond());
    // Fastify sends an empty answer if this resolves while the reply looks unanswered.
    if (!isThenable(result)) return rejection ?? reservation.over();
    return Promise.resolve(result).then(() => rejection ?? reservation.over());
  };
}

/** Bare Fastify logs a client's error as `info`. Under Nest, which shares the rest, it does not. */
class NotingExchange extends FastifyExchange {
  note(err: unknown): void {
    this.reply.log.info({ err }, "request refused");
  }
}

/** Any handler may but the last, Fastify's own. Each inherits from the one that comes after it. */
function nextHandlerMayWait(reservation: Reservation): boolean {
  const next = reservation.position();
  return isObject(next) && read(Object.getPrototypeOf(next), "func") !== undefined;
}

/**
 * A rejected promise that calls its listener through `passOn`. A real one would call it a tick
 * later, and the reply would have to be open to the code that failed until then.
 */
function rejecting(thrown: unknown, passOn: (work: () => unknown) => void): Promise<unknown> {
  const then = (_fulfilled: unknown, rejected?: (thrown: unknown) => unknown): Promise<unknown> =>
    new Promise((resolve, reject) => {
      passOn(() => (rejected ? resolve(rejected(thrown)) : reject(thrown)));
    });
  return Object.assign(Object.create(Promise.prototype) as Promise<unknown>, { then });
}
