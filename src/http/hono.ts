import type { Context } from "hono";
import type { Chain } from "../match/handler-types.js";
import { ownResponse } from "./client-errors.js";
import { combine, isAbandoned } from "./headers.js";
import { type BoundaryOptions, createResponder } from "./respond.js";

/**
 * The `onError` handler for a chain. The handlers' context is Hono's `c`.
 *
 * @example
 * ```ts
 * import { Hono } from "hono";
 * import { errorHandler } from "tackle/hono";
 *
 * new Hono().onError(errorHandler(tackle(RangeError).with(() => problem(422))));
 * ```
 */
export function errorHandler<C extends Context = Context>(
  handlers: Chain<unknown, C>,
  options?: BoundaryOptions<C>,
): (thrown: unknown, c: C) => Promise<Response> {
  const respond = createResponder(handlers, options);
  return async (thrown, c) => {
    await respond(thrown, {
      context: c,
      reset() {
        const headers = [...c.res.headers].filter(([name, value]) => !isAbandoned(name, value));
        replace(c, new Response(null, { status: 500, headers }));
        c.status(500);
        c.finalized = false;
      },
      answered: () => c.finalized,
      send: (response) => send(c, response),
      pass() {
        // This handler has taken the place of the one in Hono that knows an HTTPException.
        const response = ownResponse(thrown);
        if (!response) throw thrown;
        send(c, response);
      },
    });
    return c.res;
  };
}

function send(c: Context, response: Response): void {
  const earlier = c.res.headers;
  const headers = [...new Set([...earlier.keys(), ...response.headers.keys()])].flatMap((name) => {
    const before = [...earlier].filter(([each]) => each === name).map(([, value]) => value);
    return combine(name, before, response.headers).map((value): [string, string] => [name, value]);
  });
  replace(c, new Response(response.body, { status: response.status, headers }));
}

/** Hono's setter lays the old response's headers over the new one's, unless there is no old one. */
function replace(c: Context, response: Response): void {
  c.res = undefined;
  c.res = response;
}
