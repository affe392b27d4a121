import { requireFunction } from "../errors/invalid-parameter-error.js";
import { attempt, same } from "../match/attempt.js";
import type { Chain } from "../match/handler-types.js";
import { type BoundaryOptions, createResponder } from "./respond.js";

/**
 * Puts a fetch handler under a chain. The handlers' context is the `Request`.
 *
 * @example
 * ```ts
 * const handlers = tackle(SyntaxError).with(() => problem(400));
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
) => Awaited<Answer> | Response | Promise<Awaited<Answer> | Response>;
export function boundary(
  handlers: Chain<unknown, Request>,
  fetchHandler: (request: Request, ...rest: unknown[]) => unknown,
  options?: BoundaryOptions<Request>,
): (request: Request, ...rest: unknown[]) => unknown {
  const respond = createResponder(handlers, options);
  requireFunction("fetchHandler", fetchHandler);
  return function (this: unknown, request, ...rest) {
    return attempt(
      () => fetchHandler.call(this, request, ...rest),
      same,
      (thrown) =>
        respond(thrown, {
          context: request,
          send: same,
          pass() {
            throw thrown;
          },
        }),
    );
  };
}
