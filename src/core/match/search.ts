import { show } from "../errors/inspect.js";
import type { Artefacts, MatchOf, Test } from "./artefact-types.js";
import { compile } from "./artefacts.js";
import { heldBy } from "./walk.js";

/** What a rule matches. */
export interface Pattern {
  readonly test: Test;
  /** Present if the rule takes any error: the test for what it also names more exactly. */
  readonly exactTest?: Test | undefined;
  /** As the user gave them, for the adapters' warning about order. */
  readonly artefacts?: readonly unknown[] | undefined;
}

/** One link of a chain. Without a handler, it lets its match pass. */
export interface Rule<Result = unknown, Context = unknown> extends Pattern {
  readonly handler?: ((match: unknown, context: Context, thrown: unknown) => Result) | undefined;
}

/** The rules of a chain or a scope, and the order in which they are tried. */
export interface Rules<Result = unknown, Context = unknown> {
  readonly list: readonly Rule<Result, Context>[];
  readonly nearest?: boolean | undefined;
}

/** A rule that matches, and the value that it matched. */
export interface Found {
  readonly test: Test;
  readonly handler: Rule["handler"];
  readonly match: unknown;
  /** What the thrown value holds, if the search has had to look. */
  readonly held: readonly unknown[] | undefined;
}

/** The rule that wins for a thrown value, by matching it or something it holds. */
export function search({ list, nearest }: Rules, thrown: unknown): Found | undefined {
  try {
    return nearest ? nearestMatch(list, thrown) : firstRule(list, thrown);
  } catch (failure) {
    // eslint-disable-next-line preserve-caught-error -- it is a member
    throw new AggregateError([failure, thrown], `A predicate threw ${show(failure)}`);
  }
}

function firstRule(rules: readonly Rule[], thrown: unknown): Found | undefined {
  let held: readonly unknown[] | undefined;
  for (const { test, handler } of rules) {
    if (test(thrown, true)) return { test, handler, match: thrown, held };
    held ??= heldBy(thrown);
    for (const match of held) if (test(match, false)) return { test, handler, match, held };
  }
  return undefined;
}

function nearestMatch(rules: readonly Rule[], thrown: unknown): Found | undefined {
  for (const { test, exactTest = test, handler } of rules) {
    if (exactTest(thrown, true)) return { test, handler, match: thrown, held: undefined };
  }
  const held = heldBy(thrown);
  for (const match of held) {
    for (const { test, exactTest = test, handler } of rules) {
      if (exactTest(match, false)) return { test, handler, match, held };
    }
  }
  // Only now the rules that take anything, or they would win on every wrapper.
  for (const [index, match] of [thrown, ...held].entries()) {
    const rule = rules.find(({ test, exactTest }) => exactTest && test(match, index === 0));
    if (rule) return { test: rule.test, handler: rule.handler, match, held };
  }
  return undefined;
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
export function findError<const A extends readonly unknown[]>(
  thrown: unknown,
  ...artefacts: Artefacts<A>
): MatchOf<A> | undefined {
  // The artefacts' test is what makes the match a `MatchOf<A>`.
  return search({ list: [{ test: compile(artefacts) }] }, thrown)?.match as MatchOf<A> | undefined;
}
