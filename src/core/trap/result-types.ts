import type { Returned } from "../match/attempt.js";

/** An error-first tuple, which narrows after destructuring. */
export type Result<Value, Failure = Error> =
  [error: undefined, value: Value] | [error: Failure, value: undefined];

/** A `Result` of the body's value, as a promise if the body returns one. */
export type Trapped<Body, Failure = Error> = Returned<Body, Result<Awaited<Body>, Failure>>;

/**
 * A match that is neither `null` nor `undefined`. For `unknown` that would be `{}`, which the
 * compiler expects to be falsy at times, so `if (error)` would not narrow the value.
 */
// eslint-disable-next-line @typescript-eslint/no-wrapper-object-types -- it admits the same values
export type Present<Match> = NonNullable<Match> & (unknown extends Match ? Object : unknown);

/**
 * A list of type `Artefact[]` matches `any`, and a `Result` with that error does not narrow. This
 * gives an `Error` for it whose other members can still be read, so that code which was written
 * against `any` compiles. `Extract` lets generic code see that both branches are a `Match`.
 */
export type WithoutAny<Match> = 0 extends 1 & Match
  ? // eslint-disable-next-line @typescript-eslint/no-explicit-any -- see above
    Extract<Error & Record<string, any>, Match>
  : Match;

/** Any error-first tuple, with any number of values. */
export type ErrorFirst = readonly [error: unknown, ...values: unknown[]];

type Unpacked<Values> = Values extends []
  ? undefined
  : Values extends [infer Only]
    ? Only
    : Values extends [(infer Only)?]
      ? Only | undefined
      : Values;

/** The values of those members of a union of tuples whose error can be absent. */
type ValuesOf<Tuple> = Tuple extends readonly [infer Failure, ...infer Values]
  ? undefined extends Failure
    ? Unpacked<Values>
    : null extends Failure
      ? Unpacked<Values>
      : never
  : never;

/** What `must` makes of a tuple, or of a promise of one. */
export type Unwrapped<Tuple> = Returned<Tuple, ValuesOf<Awaited<Tuple>>>;
