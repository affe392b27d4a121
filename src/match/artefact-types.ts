import type { AnyClass } from "./instance.js";

/** Decides on one value: the thrown one (`isThrown`), or one that it holds. */
export type Test = (value: unknown, isThrown: boolean) => boolean;

/** An artefact made by `when` or `direct`, or taken from `tackle/sql`. */
export interface Matcher<Match = unknown, Covered = never> {
  /** Not public. */
  readonly "~test": Test;
  /** Not public, and absent at run time. */
  readonly "~types"?: { readonly match: Match; readonly covers: (covered: Covered) => void };
}

type Primitive = string | number | boolean | bigint | symbol | null | undefined;

/** A plain object of primitives, such as `{ code: "ENOENT" }`. */
type Shape = Readonly<Record<string, Primitive>>;

/** What a rule can match by: an error, a symbol, a class, a shape, `when(…)` or `direct(…)`. */
export type Artefact =
  Error | symbol | AnyClass | BigIntConstructor | SymbolConstructor | Shape | Matcher;

type PrimitiveOf<A> = A extends StringConstructor
  ? string
  : A extends NumberConstructor
    ? number
    : A extends BooleanConstructor
      ? boolean
      : A extends BigIntConstructor
        ? bigint
        : symbol;

type PrimitiveClass =
  | StringConstructor
  | NumberConstructor
  | BooleanConstructor
  | BigIntConstructor
  | SymbolConstructor;

type MatchOfOne<A> =
  A extends Matcher<infer Match>
    ? Match
    : A extends PrimitiveClass
      ? PrimitiveOf<A>
      : A extends abstract new (...args: never) => infer Instance
        ? Instance
        : A extends Shape
          ? A & Readonly<Record<string, unknown>>
          : A;

/** The type of what a list of artefacts matches. */
export type MatchOf<A extends readonly unknown[]> = A extends readonly []
  ? Error
  : MatchOfOne<A[number]>;
