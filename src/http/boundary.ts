import { requireFunction } from "../core/errors/invalid-parameter-error.js";
import { attempt } from "../core/match/attempt.js";
import type { Chain } from "../core/match/handler-types.js";
import type { Exchange } from "./exchange.js";
import { isProblem, type Problem } from "./problem.js";
import { toResponse } from "./render.js";
import { Responder } from "./respond.js";
import { type BoundaryOptions, settingsOf } from "./settings.js";

const exchange: Exchange = { send: toResponse };

/**
 * Puts a fetch handler under a chain. The handlers' context is the `Request`. The fetch
 * handler may also return or throw a `problem`.
 *
 * @example
 * ```ts
 * const handlers = tackle(SyntaxError).with(() => problem(400)).nearest();
 * export default boundary(handlers, async (request) => Response.json(await request.json()));
 * ```
 */
export function boundary<Req extends Request, Rest extends unknown[], Answer>(
  handlers: Chain<unknown, NoInfer<Req>>,
  fetchHandler: (request: Req, ...rest: Rest) => Answer,
  options?: BoundaryOptions<NoInfer<Req>>,
): (
  request: Req,
  ...rest: Rest
) =>
  | Exclude<Awaited<Answer>, Problem>
  | Response
  | Promise<Exclude<Awaited<Answer>, Problem> | Response>;
export function boundary(
  handlers: Chain<unknown, Request>,
  fetchHandler: (request: Request, ...rest: unknown[]) => unknown,
  options?: BoundaryOptions<Request>,
): (request: Request, ...rest: unknown[]) => unknown {
  const settings = settingsOf(handlers, options);
  requireFunction("fetchHandler", fetchHandler);
  return function (this: unknown, request, ...rest) {
    const responderFor = (thrown: unknown): Responder<Request> => {
      const pass = (): never => {
        throw thrown;
      };
      return new Responder(settings, exchange, { thrown, context: request, pass });
    };
    return attempt(
      () => fetchHandler.call(this, request, ...rest),
      (answer) => (isProblem(answer) ? responderFor(answer).deliver(answer) : answer),
      (thrown) => responderFor(thrown).respond(),
    );
  };
}
