import { read } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { setHidden } from "../errors/library-error.js";
import { attempt, type Returned, same } from "../match/attempt.js";
import type { ExpectedOfCall, ExpectedOfBody } from "../match/expected-types.js";
import { asError, isError } from "../match/instance.js";
import { report } from "../match/observers.js";
import type { SyncBody } from "../match/sync.js";
import { holds } from "../match/walk.js";

/** `propagate` for a body that `sync` has marked. */
export function propagate<Value, Later = never, None = never>(
  body: SyncBody<ExpectedOfBody<Value, Later>>,
  wrap: (error: Error) => Error,
): ExpectedOfCall<Value, Later, None>;
/**
 * Throws `wrap(error)` in place of what the body threw, and sets its `cause` if `wrap` did not.
 *
 * @example
 * ```ts
 * propagate(() => JSON.parse("{"), (error) => new CallFailedError("parse").withReason(error));
 * ```
 */
export function propagate<Body>(
  body: () => Body,
  wrap: (error: Error) => Error,
): Returned<Body, Awaited<Body>>;
export function propagate(body: () => unknown, wrap: (error: Error) => unknown): unknown {
  requireFunction("body", body);
  requireFunction("wrap", wrap);
  return attempt(body, same, (thrown) => {
    const error = asError(thrown);
    const replacement = replace(error, wrap);
    const takesCause = isError(replacement) && read(replacement, "cause") === undefined;
    if (takesCause && !holds(error, replacement)) setHidden(replacement, "cause", error);
    // A frozen replacement, or one with another cause, cannot keep the error: it stops here.
    if (!holds(replacement, thrown) && !holds(replacement, error)) report(thrown, thrown);
    throw replacement;
  });
}

function replace(error: Error, wrap: (error: Error) => unknown): unknown {
  try {
    const wrapped = wrap(error);
    return isError(wrapped) ? wrapped : invalid("wrap", wrapped, "return an Error from it");
  } catch (failure) {
    return failure;
  }
}
