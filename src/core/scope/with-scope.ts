import { requireFunction } from "../errors/invalid-parameter-error.js";
import { attempt, isThenable, same } from "../match/attempt.js";
import type { ExpectedOfCall, ExpectedOfBody } from "../match/expected-types.js";
import type { Scope, ValueOrUndefined } from "./scope-types.js";
import { openScope } from "./scope.js";

/**
 * Opens a scope, runs the body in it and closes it. Any throw in the body is captured.
 * Returns the body's value, or `undefined` after a handled error.
 *
 * @example
 * ```ts
 * const settings = withScope((scope) => {
 *   scope.tackle(SyntaxError).with((error) => console.warn(error.message));
 *   return JSON.parse("{") as object;
 * });
 * ```
 */
export function withScope<Body, Later = never, None = never>(
  body: (scope: Scope) => ExpectedOfBody<Body, Later>,
): ExpectedOfCall<ValueOrUndefined<Body>, Later, None>;
export function withScope(body: (scope: Scope) => unknown): unknown {
  requireFunction("body", body);
  const scope = openScope();
  const unlessFailed = (value: unknown): unknown => (scope.failed ? undefined : value);
  // Not `scope.run`: the body must run to its end before closing begins, and it may close early.
  const result = attempt(() => body(scope), same, scope.capture);
  if (isThenable(result)) {
    return result.then((value) => scope.closeAsync().then(() => unlessFailed(value)));
  }
  scope.close();
  return unlessFailed(result);
}
