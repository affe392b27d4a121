import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import type { Artefact, Matcher, MatchOf } from "./artefact-types.js";
import { compile } from "./artefacts.js";
import { isThenable } from "./attempt.js";
import type { CoveredBy } from "./coverage-types.js";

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
export function when(predicate: (value: unknown) => unknown): Matcher {
  requireFunction("predicate", predicate);
  return {
    "~test"(value) {
      const verdict = predicate(value);
      // A promise is truthy, so an async predicate would match everything.
      if (isThenable(verdict)) throw invalid("predicate", verdict, "return a boolean");
      return Boolean(verdict);
    },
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
export function direct<const A extends readonly Artefact[]>(
  ...artefacts: A
): Matcher<MatchOf<A>, CoveredBy<A>> {
  const test = compile(artefacts);
  return { "~test": (value, isThrown) => isThrown && test(value, true) };
}
