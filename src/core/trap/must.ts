import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { isThenable } from "../match/attempt.js";
import type { ErrorFirst, Unwrapped } from "./result-types.js";

/**
 * Throws `error`, unless it is `null` or `undefined`.
 *
 * @example
 * ```ts
 * const [error, url] = trap(() => new URL("https://example.com"));
 * check(error);
 * console.log(url.host);
 * ```
 */
export function check(error: unknown): asserts error is null | undefined {
  if (error !== null && error !== undefined) throw error;
}

/**
 * The value of an error-first tuple, or of a promise of one; several values as a tuple.
 * Throws the tuple's error.
 *
 * @example
 * ```ts
 * const url = must(trap(() => new URL("https://example.com")));
 * ```
 */
export function must<Tuple extends ErrorFirst | PromiseLike<ErrorFirst>>(
  result: Tuple,
): Unwrapped<Tuple>;
export function must(result: unknown): unknown {
  return unwrap(result);
}

/**
 * Turns a function that returns an error-first tuple into one that throws.
 *
 * @example
 * ```ts
 * const parseUrl = checked((text: string) => trap(() => new URL(text)));
 * parseUrl("https://example.com").host;
 * ```
 */
export function checked<
  This,
  Args extends unknown[],
  Tuple extends ErrorFirst | PromiseLike<ErrorFirst>,
>(fn: (this: This, ...args: Args) => Tuple): (this: This, ...args: Args) => Unwrapped<Tuple>;
export function checked(fn: (...args: unknown[]) => unknown): (...args: unknown[]) => unknown {
  requireFunction("fn", fn);
  return function (this: unknown, ...args) {
    return unwrap(fn.apply(this, args));
  };
}

function unwrap(result: unknown): unknown {
  if (isThenable(result)) return Promise.resolve(result).then(unwrap);
  if (!Array.isArray(result)) throw invalid("result", result, "pass an [error, value] tuple");
  check(result[0]);
  return result.length > 2 ? result.slice(1) : result[1];
}
