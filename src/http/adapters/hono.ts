import type { Context } from "hono";
import type { Chain } from "../../match/handler-types.js";
import type { Exchange } from "../exchange.js";
import { combine, type Header, isAbandoned } from "../headers.js";
import { ownResponse } from "../known-errors.js";
import { toResponse } from "../render.js";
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
  return async (thrown, c) => {
    const exchange: Exchange<C> = {
      context: c,
      earlierStatus: settings.trustStatus ? c.newResponse(null).status : undefined,
      reset: () => reset(c),
      answered: () => (c.finalized ? c.res.status : undefined),
      send: (answer) => send(c, toResponse(answer)),
      pass() {
        // This handler has taken the place of the one in Hono that knows an HTTPException.
        const response = ownResponse(thrown);
        if (!response) throw thrown;
        send(c, response);
      },
    };
    await new Responder(settings, exchange, thrown).respond();
    // Hono assigns what is returned. Before 4.6, a response assigned over itself loses its type.
    const response = c.res;
    c.res = undefined;
    return response;
  };
}

function reset(c: Context): void {
  const kept = [...c.res.headers].filter(([name, value]) => !isAbandoned(name, value));
  const abandoned = headersSoFar(c).filter(([name, value]) => isAbandoned(name, value));
  replace(c, new Response(null, { status: 500, headers: kept }));
  c.finalized = false;
  for (const [name] of abandoned) c.header(name, undefined);
  c.status(500);
}

function send(c: Context, response: Response): void {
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
