// What `exhaustive` counts as having a rule. Where a type cannot tell, it counts nothing.
import type { Matcher, MatchOf } from "./artefact-types.js";
import type { AnyClass } from "./instance.js";

/**
 * Covers the classes that add no member to `Error`. To TypeScript each of them is `Error`, so
 * without this mark a rule for one would seem to cover every error.
 */
export interface MemberlessErrors {
  readonly "~memberless": true;
}

/* eslint-disable @typescript-eslint/no-unnecessary-type-parameters --
   two such signatures are related only if the types in them are identical */
type Identical<A, B> =
  (<T>() => T extends A ? 1 : 0) extends <T>() => T extends B ? 1 : 0 ? true : false;
/* eslint-enable @typescript-eslint/no-unnecessary-type-parameters */

type IsMemberless<T> = [T] extends [Error] ? (Error extends T ? true : false) : false;

/** An abstract class exists to be extended, so it is trusted to cover what fits it. */
type IsAbstract<A> = A extends new (...args: never) => unknown
  ? false
  : A extends AnyClass
    ? true
    : false;

type CoveredByClass<A, Instance> =
  Identical<A, ErrorConstructor> extends true
    ? Error
    : [IsAbstract<A>, IsMemberless<Instance>] extends [false, true]
      ? MemberlessErrors
      : Instance;

type IsUnion<T, Whole = T> = T extends unknown ? ([Whole] extends [T] ? false : true) : never;

/** Whether a type stands for more than one value: `string`, or `"a" | "b"`. */
type IsWide<T> = string extends T
  ? true
  : number extends T
    ? true
    : bigint extends T
      ? true
      : symbol extends T
        ? true
        : IsUnion<T>;

/** A copy, as the one for artefacts must stay unexported. */
type Primitive = string | number | boolean | bigint | symbol | null | undefined;

/**
 * Whether a member of a shape is wide, or holds one that is. A third level counts as wide: a
 * recursive type here is too long for the compiler to write into a user's declaration file.
 */
type IsWideMember<T> =
  | IsWide<T>
  | (T extends Primitive
      ? false
      : { [Key in keyof T]-?: T[Key] extends Primitive ? IsWide<T[Key]> : true }[keyof T]);

type CoveredByOne<A> =
  A extends Matcher<unknown, infer Covered>
    ? Covered
    : A extends BigIntConstructor | SymbolConstructor
      ? MatchOf<[A]>
      : A extends AnyClass | { readonly prototype: object }
        ? CoveredByClass<A, MatchOf<[A]>>
        : A extends symbol
          ? symbol extends A
            ? never
            : A
          : A extends Error
            ? never // A sentinel is one value of its class.
            : true extends { [Key in keyof A]-?: IsWideMember<A[Key]> }[keyof A]
              ? never
              : A;

/** `flag ? A : B` has the type of both, and is only one of them. */
type CoveredIfCertain<A> = true extends IsUnion<A> ? never : CoveredByOne<A>;

/** Only the fixed places of a list count: a spread array may lack any member of its type. */
type CoveredByEach<A, Covered = never> = A extends readonly [infer First, ...infer Rest]
  ? CoveredByEach<Rest, Covered | CoveredIfCertain<First>>
  : A extends readonly [...infer Rest, infer Last]
    ? CoveredByEach<Rest, Covered | CoveredIfCertain<Last>>
    : Covered;

/** The types that a list of artefacts matches every value of. */
export type CoveredBy<A extends readonly unknown[]> =
  true extends IsUnion<A> ? never : A extends readonly [] ? Error : CoveredByEach<A>;

/** The members of the union `E` that have no rule. */
export type Uncovered<E, Covered> = E extends Covered
  ? never
  : [IsMemberless<E>, MemberlessErrors] extends [true, Covered]
    ? never
    : E;

/** The compiler's way to say which members of a union `exhaustive` found no rule for. */
export interface MissingRuleFor<Missing> {
  readonly missingRuleFor: Missing;
}
