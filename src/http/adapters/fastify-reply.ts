import type { FastifyReply } from "fastify";

/** The methods that answer, at once or later. The last two are @fastify/static's. */
const answering: readonly PropertyKey[] = ["send", "callNotFound", "sendFile", "download"];

export interface ReservedReply {
  /** The reply as the error's handler sees it: unsent until that has answered. */
  readonly reply: FastifyReply;
  /** Whether an answer has been started. */
  answered(): boolean;
  /** Whether that answer was this error, which goes to the next error handler. */
  passedOn(error: unknown): boolean;
  /** Gives the reply back to everyone. */
  release(): void;
}

/**
 * Keeps a reply for the error's answer, however long that takes.
 *
 * `reply.sent` is all that stops Fastify from running the next hook and the route after
 * `reply.send(error)`, and from sending what the route returns. So for the code that failed it is
 * true from now on, and the answer goes through a view in which it still has its real value.
 */
export function reserveReply(original: FastifyReply): ReservedReply {
  const prototype = Object.getPrototypeOf(original) as object;
  const isSent = (): boolean => Reflect.get(prototype, "sent", original) === true;
  let called = false;
  let payload: unknown;

  /** A handler that returns `reply.code(404)` would wait for ever for it to be sent. */
  function then(fulfilled: () => void): void {
    if (!called || isSent() || original.raw.destroyed) fulfilled();
    else original.raw.once("close", () => fulfilled());
  }

  const reply: FastifyReply = new Proxy(original, {
    get(target, key, receiver): unknown {
      if (key === "sent") return isSent();
      if (key === "then") return then;
      const value: unknown = Reflect.get(target, key, receiver);
      if (typeof value !== "function" || !answering.includes(key)) return value;
      return (...args: unknown[]): unknown => {
        const result: unknown = value.apply(receiver, args);
        called = true;
        [payload] = args;
        return result;
      };
    },
  });

  Object.defineProperty(original, "sent", {
    configurable: true,
    get: () => true,
    // On Fastify 4, setting it is the old way to hijack.
    set: (value: unknown) => void Reflect.set(prototype, "sent", value, original),
  });
  return {
    reply,
    answered: () => called || isSent(),
    passedOn: (error) => payload instanceof Error && payload === error,
    release: () => void Reflect.deleteProperty(original, "sent"),
  };
}
