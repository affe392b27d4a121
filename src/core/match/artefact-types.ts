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

// Not exported: the compiler then writes it out in users' declarations, where it has no name.
type Primitive = string | number | boolean | bigint | symbol | null | undefined;

/** A plain object of primitives and of further shapes, such as `{ response: { status: 404 } }`. */
export interface Shape {
  readonly [key: string]: Primitive | Shape;
}

/**
 * A class whose constructor is private or protected fits no construct signature, but it fits
 * `NewableFunction`. Without the compiler's `strictBindCallApply`, so would any function.
 */
type HiddenClass = (() => void) extends NewableFunction ? never : NewableFunction;

/** No value has this type. As the only callable artefact, it words the error for a predicate. */
interface Predicate {
  (value: never): unknown;
  readonly "wrap a predicate in when()": never;
}

/** `BigInt` and `Symbol`, without the call signatures that the compiler would blame instead. */
type UncalledClass = Pick<BigIntConstructor, "asIntN"> | Pick<SymbolConstructor, "keyFor">;

/** What a rule can match by: an error, a symbol, a class, a shape, `when(…)` or `direct(…)`. */
export type Artefact =
  Error | symbol | AnyClass | HiddenClass | UncalledClass | Shape | Matcher | Predicate;

/** What `A` must be to pass for an artefact. An interface has no index signature to be a `Shape`. */
export type AsArtefact<A> = A extends Artefact
  ? A
  : A extends (...args: never) => unknown
    ? Predicate
    : A extends { readonly prototype: object }
      ? A
      : A extends readonly unknown[]
        ? Artefact
        : A extends object
          ? AsShape<A>
          : Artefact;

/** A shape of the type `S`, which may be an interface. */
export type AsShape<S> = object & { readonly [Key in keyof S]: AsMember<S[Key]> };

/** Primitives come first, as a branded one is an `object` too. */
type AsMember<Member> = Member extends
  Primitive | Error | readonly unknown[] | ((...args: never) => unknown)
  ? Primitive
  : Member extends object
    ? AsShape<Member>
    : Primitive;

type AnyMembers = Readonly<Record<string, unknown>>;

/**
 * Gives the inner levels of a shape their other members. It adds to the shape's own type and does
 * not rebuild it, so that a member whose type is a type parameter keeps that type.
 */
type InnerLevels<S> = {
  [Key in keyof S as S[Key] extends Primitive ? never : Key]: AnyMembers & InnerLevels<S[Key]>;
};

/** A list of artefacts, as a rest parameter. The first branch serves callers that are generic. */
export type Artefacts<A extends readonly unknown[]> = A &
  (readonly Artefact[] | { [Index in keyof A]: AsArtefact<A[Index]> });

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
        : A extends Readonly<Record<string, Primitive>>
          ? A & AnyMembers
          : A extends Error | symbol
            ? A
            : A extends { readonly prototype: infer Instance }
              ? Instance
              : A & AnyMembers & InnerLevels<A>;

/** The type of what a list of artefacts matches. */
export type MatchOf<A extends readonly unknown[]> = A extends readonly []
  ? Error
  : MatchOfOne<A[number]>;
