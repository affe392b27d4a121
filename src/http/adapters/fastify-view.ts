import type { FastifyReply } from "fastify";
import { isSent, type Reservation } from "./fastify-reply.js";

/** The methods of @fastify/static, which answer later. */
const answeringLater: readonly PropertyKey[] = ["sendFile", "download"];

/**
 * The reply as the error's handler sees it: unsent until that has answered. Only a second object
 * can tell a slow handler's `send` from one by the code that failed.
 */
export function viewOf(reservation: Reservation): FastifyReply {
  return new Proxy(reservation.reply, {
    get(reply, key, view: FastifyReply): unknown {
      reservation.guard();
      if (key === "sent") return isSent(reply);
      if (key === "then") return thenOf(reservation);
      const value: unknown = Reflect.get(reply, key);
      if (typeof value !== "function" || key === "constructor") return value;

      return new Proxy(value, {
        apply(method, _self, args): unknown {
          if (key === "callNotFound") {
            reservation.handOver(() => Reflect.apply(method, reply, args));
            return view;
          }
          // A decorator gets the view as `this`, so that it can still send after a wait.
          const result = reservation.lend((): unknown => Reflect.apply(method, view, args));
          if (answeringLater.includes(key)) reservation.promised();
          return result === reply ? view : result;
        },
      });
    },
  });
}

/** A handler that returns `reply.code(404)` would wait for ever for it to be sent. */
function thenOf(reservation: Reservation): (fulfilled: () => void) => void {
  return (fulfilled) => {
    if (reservation.answered()) void reservation.over().then(fulfilled);
    else fulfilled();
  };
}
