import type { Context } from "hono";
import type { StatusCode } from "hono/utils/http-status";
import { isThenable } from "../../core/match/attempt.js";
import type { Chain } from "../../core/match/handler-types.js";
import type { Exchange } from "../exchange.js";
import { combine, type Header, isAbandoned, remainderOf } from "../headers.js";
import { ownResponse } from "../known-errors.js";
import { Rendered, toResponse } from "../render.js";
import { Responder } from "../respond.js";
import { type BoundaryOptions, settingsOf } from "../settings.js";

/**
 * The `onError` handler for a chain. The handlers' context is Hono's `c`.
 *
 * @example
 * ```ts
 * import { Hono } from "hono";
 * import { errorHandler } from "tackle/hono";
 *
 * new Hono().onError(errorHandler(tackle(RangeError).with(() => problem(422)).nearest()));
 * ```
 */
export function errorHandler<C extends Context = Context>(
  handlers: Chain<unknown, C>,
  options?: BoundaryOptions<C>,
): (thrown: unknown, c: C) => Promise<Response> {
  const settings = settingsOf(handlers, options);
  return async (error, c) => {
    const thrown = isWrapper(error) ? error.cause : error;
    const exchange = new HonoExchange(c, settings.trustStatus);
    const pass = (): void => {
      // This handler has taken the place of the one in Hono that knows an HTTPException.
      const response = ownResponse(thrown);
      if (!response) throw thrown;
      exchange.send(response);
    };
    const result = new Responder(settings, exchange, { thrown, context: c, pass }).respond();
    if (isThenable(result)) await result;
    // Hono assigns what is returned. Before 4.6, a response assigned over itself loses its type.
    const response = c.res;
    c.res = undefined;
    return response;
  };
}

/**
 * Hono 5 wraps a thrown value that is no `Error`, such as a problem, and does not mark the wrapper.
 * It is a plain `Error` with the value as its `cause`, and has a message only if that is a string.
 * A user's own wrapper has a message, a class or a property that tells it from this one.
 */
function isWrapper(error: unknown): error is Error {
  if (!(error instanceof Error) || !Object.hasOwn(error, "cause")) return false;
  if (Object.getPrototypeOf(error) !== Error.prototype || Object.keys(error).length > 0) {
    return false;
  }
  const { cause, message } = error;
  if (typeof cause === "string") return message === cause;
  return !(cause instanceof Error) && !Object.hasOwn(error, "message");
}

class HonoExchange implements Exchange {
  readonly earlierStatus: number | undefined;
  /** Whether Hono can be left to add the earlier headers, which is several times faster. */
  private isSimple = false;

  constructor(
    private readonly c: Context,
    needsStatus: boolean | undefined,
  ) {
    this.earlierStatus = needsStatus ? statusSoFar(c) : undefined;
  }

  reset(): void {
    const { c } = this;
    this.isSimple = !c.finalized && hasOnlyLastingHeaders(c);
    if (!this.isSimple) dropResponse(c);
    c.status(500);
  }

  answered(): number | undefined {
    return this.c.finalized ? this.c.res.status : undefined;
  }

  send(answer: Rendered | Response): void {
    const { c } = this;
    if (this.isSimple && answer instanceof Rendered && !answer.headers) {
      const status = answer.status as StatusCode;
      replace(c, c.newResponse(answer.body, status, { "content-type": answer.type }));
    } else {
      sendMerged(c, toResponse(answer));
    }
  }
}

function statusSoFar(c: Context): number | undefined {
  try {
    return c.newResponse(null).status;
  } catch {
    // The route has set a status that no response can have, which may be what the error is about.
    return undefined;
  }
}

/** Cookies do not count, as Hono before 4.8 loses some of them when it merges. */
function hasOnlyLastingHeaders(c: Context): boolean {
  for (const [name, value] of c.newResponse(null, 500).headers) {
    if (name === "set-cookie" || isAbandoned(name, value)) return false;
  }
  return true;
}

function dropResponse(c: Context): void {
  const kept = [...c.res.headers].filter(([name, value]) => !isAbandoned(name, value));
  const abandoned = headersSoFar(c).filter(([name, value]) => isAbandoned(name, value));
  replace(c, new Response(null, { status: 500, headers: kept }));
  c.finalized = false;
  for (const [name, value] of abandoned) c.header(name, remainderOf(name, value) || undefined);
}

function sendMerged(c: Context, response: Response): void {
  const earlier = headersSoFar(c);
  const names = new Set([...earlier.map(([name]) => name), ...response.headers.keys()]);
  const headers = [...names].flatMap((name) => {
    const before = earlier.filter(([each]) => each === name).map(([, value]) => value);
    return combine(name, before, response.headers).map((value): Header => [name, value]);
  });
  replace(c, new Response(response.body, { status: response.status, headers }));
}

/** Before Hono 4.8, what `c.header` sets is not in `c.res`, and shows only in a new response. */
function headersSoFar(c: Context): Header[] {
  const prepared = [...c.newResponse(null, 500).headers];
  const cookies = c.res.headers.getSetCookie().map((cookie): Header => ["set-cookie", cookie]);
  return [...prepared, ...cookies];
}

/** Hono's setter lays the old response's headers over the new one's, unless there is no old one. */
function replace(c: Context, response: Response): void {
  c.res = undefined;
  c.res = response;
}
