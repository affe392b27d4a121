import { show } from "../errors/inspect.js";
import type { Artefact, MatchOf, Test } from "./artefact-types.js";
import { compile } from "./artefacts.js";
import { attempt } from "./attempt.js";
import { report } from "./observers.js";
import { heldBy } from "./walk.js";

/** One link of a chain. Without a handler, it lets its match pass. */
export interface Rule<Result = unknown, Context = unknown> {
  readonly test: Test;
  readonly handler?: ((match: unknown, context: Context, thrown: unknown) => Result) | undefined;
}

/** A rule that matches, and the value that it matched. */
export interface Found {
  readonly handler: Rule["handler"];
  readonly match: unknown;
}

/** The first rule that matches the thrown value or something it holds. */
export function search(rules: readonly Rule[], thrown: unknown): Found | undefined {
  let held: readonly unknown[] | undefined;
  try {
    for (const { test, handler } of rules) {
      if (test(thrown, true)) return { handler, match: thrown };
      held ??= heldBy(thrown);
      for (const match of held) if (test(match, false)) return { handler, match };
    }
  } catch (failure) {
    // eslint-disable-next-line preserve-caught-error -- it is a member
    throw new AggregateError([failure, thrown], `A predicate threw ${show(failure)}`);
  }
  return undefined;
}

/** The library's one dispatcher: gives `thrown` to its first matching handler, or rethrows it. */
export function dispatch(rules: readonly Rule[], thrown: unknown, context?: unknown): unknown {
  return handle(search(rules, thrown), thrown, context);
}

/** The second half of `dispatch`, for a caller that has something to do between the two. */
export function handle(found: Found | undefined, thrown: unknown, context: unknown): unknown {
  if (!found?.handler) throw thrown;
  const { handler, match } = found;
  // Observers hear afterwards, because a handler that throws the same value has not stopped it.
  return attempt(
    () => handler(match, context, thrown),
    (result) => {
      report(thrown, match, context);
      return result;
    },
    (failure) => {
      if (!Object.is(failure, thrown)) report(thrown, match, context);
      throw failure;
    },
  );
}

/**
 * The first value that matches, among `thrown` and what it holds, or `undefined`.
 *
 * @example
 * ```ts
 * const error = new Error("could not save", { cause: new RangeError("too long") });
 * findError(error, RangeError)?.message; // "too long"
 * ```
 */
export function findError<const A extends readonly Artefact[]>(
  thrown: unknown,
  ...artefacts: A
): MatchOf<A> | undefined {
  // The artefacts' test is what makes the match a `MatchOf<A>`.
  return search([{ test: compile(artefacts) }], thrown)?.match as MatchOf<A> | undefined;
}
