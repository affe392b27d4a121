import { isObject } from "../errors/inspect.js";
import type { Hint } from "./expected-types.js";

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value.then === "function";
}

/**
 * Calls `body` and gives its value or its throw to a continuation: at once if the body is
 * synchronous, else through a promise. A thenable's `then` is called once, as a knex query needs.
 */
export function attempt(
  body: () => unknown,
  onValue: (value: unknown) => unknown,
  onThrow: (thrown: unknown) => unknown,
): unknown {
  let value: unknown;
  try {
    value = body();
    if (isThenable(value)) return Promise.resolve(value).then(onValue, onThrow);
  } catch (thrown) {
    return onThrow(thrown);
  }
  return onValue(value);
}

export const same = <T>(value: T): T => value;

/**
 * The result of a call whose body returns `Body`: `Sync`, or a promise of `Async` if the body
 * returns a thenable. A body that returns `any`, as `JSON.parse` does, counts as synchronous.
 * The last parameter is only there to be read in the compiler's messages.
 */
export type Returned<
  Body,
  Sync,
  Async = Sync,
  _Hint = "if the body is synchronous, wrap it in sync()",
> = 0 extends 1 & Body
  ? Sync
  : [Body] extends [never]
    ? Sync
    : [Body] extends [PromiseLike<unknown> | Hint<unknown>]
      ? Promise<Async>
      : [Extract<Body, PromiseLike<unknown>>] extends [never]
        ? Sync
        : Sync | Promise<Async>;
