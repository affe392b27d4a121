import { requireFunction } from "../errors/invalid-parameter-error.js";
import type { Artefacts, MatchOf, Test } from "../match/artefact-types.js";
import { compile } from "../match/artefacts.js";
import { attempt, isThenable, type Returned } from "../match/attempt.js";
import type { ExpectedOfCall, ExpectedOfBody } from "../match/expected-types.js";
import { asError, isError } from "../match/instance.js";
import type { Rules } from "../match/search.js";
import type { SyncBody } from "../match/sync.js";
import { closeOver } from "../scope/closing.js";
import type { Present, Result, Trapped, WithoutAny } from "./result-types.js";

const succeeded = (value: unknown): unknown => [undefined, value];
const failed = (error: unknown): unknown => [error, undefined];

const thrownErrors: Rules = {
  list: [{ test: (value, isThrown) => isThrown && isError(value), handler: failed }],
};
const anything: Rules = {
  list: [{ test: () => true, handler: (thrown) => failed(asError(thrown)) }],
};

/** A match of `null` or `undefined` would read as success, so it is left to be rethrown. */
function matching(test: Test): Rules {
  const present: Test = (value, isThrown) =>
    value !== null && value !== undefined && test(value, isThrown);
  return { list: [{ test: present, handler: failed }] };
}

function toResult(rules: Rules, body: () => unknown, context?: unknown): unknown {
  requireFunction("body", body);
  // As `attempt` does, but a body that returns at once costs no closure and no scope.
  try {
    const value = body();
    return isThenable(value) ? toResultLater(rules, value, context) : [undefined, value];
  } catch (thrown) {
    return closeOver(rules, thrown, context);
  }
}

function toResultLater(rules: Rules, promise: unknown, context: unknown): unknown {
  return Promise.resolve(promise).then(succeeded, (thrown: unknown) =>
    closeOver(rules, thrown, context),
  );
}

/** `trap` for a body that `sync` has marked. */
export function trap<Value, const A extends readonly unknown[], Later = never, None = never>(
  body: SyncBody<ExpectedOfBody<Value, Later>>,
  ...artefacts: Artefacts<A>
): ExpectedOfCall<
  Result<Value, Present<WithoutAny<MatchOf<A>>>>,
  Result<Value | Later, unknown>,
  None
>;
/**
 * Returns a thrown `Error` as `[error, undefined]`, and a value as `[undefined, value]`.
 * With artefacts it returns their match, typed. It rethrows the rest.
 *
 * If the body's type is a type parameter, it might be a promise, and the compiler says that the
 * result has no `[Symbol.iterator]`. Mark the body: `trap(sync(() => JSON.parse(text) as T))`.
 *
 * @example
 * ```ts
 * const [error, url] = trap(() => new URL("not a URL"), TypeError);
 * console.log(error ? error.message : url.host);
 * ```
 */
export function trap<Body, const A extends readonly unknown[]>(
  body: () => Body,
  ...artefacts: Artefacts<A>
): Trapped<Body, Present<WithoutAny<MatchOf<A>>>>;
export function trap(body: () => unknown, ...artefacts: unknown[]): unknown {
  return toResult(artefacts.length === 0 ? thrownErrors : matching(compile(artefacts)), body);
}

/** `guard` for a body that `sync` has marked. */
export function guard<Value, Later = never, None = never>(
  body: SyncBody<ExpectedOfBody<Value, Later>>,
  context?: unknown,
): ExpectedOfCall<Result<Value>, Result<Value | Later>, None>;
/**
 * Like `trap`, but returns any throw. A non-error becomes a `PanicError` with the value as `cause`.
 * The context goes to the `onCaught` observers.
 *
 * @example
 * ```ts
 * const [error] = guard(() => { throw 7; }, { job: "import" });
 * error?.cause; // 7
 * ```
 */
export function guard<Body>(body: () => Body, context?: unknown): Trapped<Body>;
export function guard(body: () => unknown, context?: unknown): unknown {
  return toResult(anything, body, context);
}

/**
 * What the call threw, as `guard` gives it, or `undefined`.
 *
 * @example
 * ```ts
 * errorOf(JSON.parse, "{"); // a SyntaxError
 * ```
 */
export function errorOf<Args extends unknown[], Body>(
  fn: (...args: Args) => Body,
  ...args: Args
): Returned<Body, Error | undefined>;
export function errorOf(fn: (...args: unknown[]) => unknown, ...args: unknown[]): unknown {
  requireFunction("fn", fn);
  return attempt(
    () => fn(...args),
    () => undefined,
    // The one rule of `anything` returns a tuple.
    (thrown) => (closeOver(anything, thrown) as unknown[])[0],
  );
}
