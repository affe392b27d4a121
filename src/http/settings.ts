import { invalid, requireFunction } from "../core/errors/invalid-parameter-error.js";
import type { Chain } from "../core/match/handler-types.js";
import { rulesOf } from "../core/match/handlers.js";
import type { Found, Rules } from "../core/match/search.js";
import { orderWarning } from "./order-warning.js";
import type { Problem } from "./problem.js";

/** The last argument of `boundary` and of every adapter. */
export interface BoundaryOptions<Context> {
  /**
   * Gets each error that was answered with 500 or above or that aborted a response, and each
   * failure beside a handled one, unless the same rule matches it too.
   *
   * @example
   * ```ts
   * boundary(handlers, () => new Response(), { log: (error, { url }) => console.error(url, error) });
   * ```
   */
  readonly log?: ((thrown: unknown, context: Context) => unknown) | undefined;
  /**
   * Lets any unmatched error keep a `status` or `statusCode` from 400 to 599, or the one that was
   * set on the response. Off by default, as an HTTP client's errors have a status too.
   *
   * @example
   * ```ts
   * boundary(handlers, () => new Response(), { trustStatus: true });
   * ```
   */
  readonly trustStatus?: boolean | undefined;
  /**
   * For an API that has its own error body. Gets the members of each problem, and synchronously
   * returns the value to send as `application/json`. The status and the headers stay.
   *
   * @example
   * ```ts
   * boundary(handlers, () => new Response(), { format: ({ title }) => ({ error: title }) });
   * ```
   */
  readonly format?: ((members: Problem["members"], context: Context) => unknown) | undefined;
}

/** What an adapter is made with. */
export interface Settings<Context> extends BoundaryOptions<Context> {
  readonly rules: Rules;
  readonly checkOrder: (thrown: unknown, found: Found) => void;
}

export function settingsOf<Context>(
  handlers: Chain<unknown, Context>,
  options: BoundaryOptions<Context> = {},
): Settings<Context> {
  const rules = rulesOf("handlers", handlers);
  if (typeof options === "function") throw invalid("options", options, "pass { log }");
  const { log, trustStatus, format } = options;
  if (log !== undefined) requireFunction("options.log", log);
  if (format !== undefined) requireFunction("options.format", format);
  if (trustStatus !== undefined && typeof trustStatus !== "boolean") {
    throw invalid("options.trustStatus", trustStatus, "pass a boolean");
  }
  return { rules, log, trustStatus, format, checkOrder: orderWarning(rules) };
}
