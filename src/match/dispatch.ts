import { show } from "../errors/inspect.js";
import type { Artefact, MatchOf, Test } from "./artefact-types.js";
import { compile } from "./artefacts.js";
import { isThenable } from "./attempt.js";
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
  let result: unknown;
  // `attempt` would do, at the price of three closures for each dispatch.
  try {
    result = handler(match, context, thrown);
    if (isThenable(result)) return handleLater(result, thrown, match, context);
  } catch (failure) {
    handlerFailed(failure, thrown, match, context);
  }
  report(thrown, match, context);
  return result;
}

function handleLater(result: PromiseLike<unknown>, ...caught: Parameters<typeof report>): unknown {
  return Promise.resolve(result).then(
    (value) => {
      report(...caught);
      return value;
    },
    (failure: unknown) => handlerFailed(failure, ...caught),
  );
}

/** Observers hear after the handler, because one that throws the same value has not stopped it. */
function handlerFailed(failure: unknown, ...caught: Parameters<typeof report>): never {
  if (!Object.is(failure, caught[0])) report(...caught);
  throw failure;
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
