import { isObject } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import type {
  Artefact,
  Artefacts,
  AsArtefact,
  AsShape,
  Matcher,
  MatchOf,
  Shape,
  Test,
} from "./artefact-types.js";
import { compile, compileOne, shapeTest } from "./artefacts.js";
import { isThenable } from "./attempt.js";
import type { CoveredBy } from "./coverage-types.js";
import { isClass } from "./instance.js";

type OneArtefact<A> = A & (Artefact | AsArtefact<A>);

/** An artefact for what both `artefact` and a type guard accept. */
export function when<const A, Match extends MatchOf<[A]>>(
  artefact: OneArtefact<A>,
  guard: (value: MatchOf<[A]>) => value is Match,
): Matcher<Match>;
/**
 * An artefact for what both `artefact` and a predicate accept.
 *
 * @example
 * ```ts
 * tackle(when(ValidationError, (error) => error.field === "email")).with(() => 409);
 * ```
 */
export function when<const A>(
  artefact: OneArtefact<A>,
  predicate: (value: MatchOf<[A]>) => boolean,
): Matcher<MatchOf<[A]>>;
/**
 * An artefact for what matches `artefact` and has a shape's properties.
 *
 * @example
 * ```ts
 * tackle(when(Error, { code: "ENOENT" })).with((error) => error.message);
 * ```
 */
export function when<const A, const S>(
  artefact: OneArtefact<A>,
  shape: S & (Shape | (S extends (...args: never) => unknown ? never : AsShape<S>)),
): Matcher<MatchOf<[A]> & S>;
/**
 * An artefact that matches what a synchronous predicate accepts. A type guard types the handler.
 *
 * @example
 * ```ts
 * const timeout = when((value) => value instanceof Error && value.message.includes("timed out"));
 * tackle(timeout).with(() => 504);
 * ```
 */
export function when<Match>(guard: (value: unknown) => value is Match): Matcher<Match, Match>;
export function when(predicate: (value: unknown) => boolean): Matcher;
export function when(...args: unknown[]): Matcher {
  // Not "more than one": `predicates.map(when)` passes three.
  if (args.length !== 2) return { "~test": predicateTest("predicate", args[0]) };
  const isArtefact = compileOne(args[0], "artefact");
  const isRefined = refinementTest(args[1]);
  return {
    "~test": (value, isThrown) => isArtefact(value, isThrown) && isRefined(value, isThrown),
  };
}

function refinementTest(refinement: unknown): Test {
  if (typeof refinement === "function" && !isClass(refinement)) {
    return predicateTest("refinement", refinement);
  }
  const test = isObject(refinement) ? shapeTest(refinement) : undefined;
  if (test) return test;
  throw invalid(
    "refinement",
    refinement,
    'pass a predicate, or a shape such as { code: "ENOENT" }',
  );
}

function predicateTest(parameter: string, predicate: unknown): Test {
  requireFunction(parameter, predicate);
  return (value) => {
    const verdict = (predicate as (value: unknown) => unknown)(value);
    // A promise is truthy, so an async predicate would match everything.
    if (isThenable(verdict)) throw invalid(parameter, verdict, "return a boolean");
    return Boolean(verdict);
  };
}

/**
 * An artefact that matches as the given ones do, but only the thrown value, not what it holds.
 *
 * @example
 * ```ts
 * tackle(direct(SyntaxError)).with(() => 400); // not a SyntaxError that is some error's cause
 * ```
 */
export function direct<const A extends readonly unknown[]>(
  ...artefacts: Artefacts<A>
): Matcher<MatchOf<A>, CoveredBy<A>> {
  const test = compile(artefacts);
  const matcher = {
    "~test": (value: unknown, isThrown: boolean) => isThrown && test(value, true),
    // For the adapters' warning about order.
    "~artefacts": artefacts,
  };
  return matcher;
}
