import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { isThenable } from "./attempt.js";
import { reportStray } from "./observers.js";

/** A body that `sync` has marked. */
export interface SyncBody<Value> {
  (): Value;
  /** Not public, and absent at run time. */
  readonly "~sync": true;
}

/**
 * Marks a body as synchronous, so that the result of `run`, `trap` and their kin is plain even when
 * its type is a type parameter. If the body returns a promise, it fails with a `TypeError`.
 *
 * @example
 * ```ts
 * function orNull<T>(parse: () => T): T | null {
 *   const [error, value] = trap(sync(parse));
 *   return error ? null : value;
 * }
 * ```
 */
export function sync<Value>(body: () => Value): SyncBody<Value>;
export function sync(body: () => unknown): () => unknown {
  requireFunction("body", body);
  return () => {
    const value = body();
    if (!isThenable(value)) return value;
    Promise.resolve(value).catch((thrown: unknown) =>
      reportStray("a sync() body's promise", thrown),
    );
    throw invalid("body", value, "return a plain value from it, or leave sync() out");
  };
}
