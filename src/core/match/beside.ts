// The failures that would vanish behind a match. When a rule wins on one of several failures, each
// of the others is reported, unless that same rule matches it too.
import { read } from "../errors/inspect.js";
import { RollbackError } from "../errors/tx-errors.js";
import type { Test } from "./artefact-types.js";
import { isInstance } from "./instance.js";
import type { Found } from "./search.js";
import { failuresIn } from "./walk.js";

export const noFailures: readonly unknown[] = [];

/** Getters can make a graph endless. An error that holds more values than this is reported whole. */
const limit = 1_000_000;

/** The failures to report, now that a rule has won. It visits each value once. */
export function failuresBeside(thrown: unknown, { test, match, held }: Found): readonly unknown[] {
  // The handler gets the error that holds them all.
  if (Object.is(match, thrown)) return noFailures;
  // Nearly every other error holds only causes.
  if (!failuresOf(thrown) && !held?.some(failuresOf)) return noFailures;

  // Downwards: note what holds each value, and do not look inside one that the rule matches.
  const holders = new Map<unknown, unknown[]>([[thrown, []]]);
  const matched = new Set<unknown>();
  const sideBySide: [holder: unknown, failure: unknown][] = [];
  const link = (holder: unknown, value: unknown): void => {
    if (!holders.get(value)?.push(holder)) holders.set(value, [holder]);
  };
  for (const value of holders.keys()) {
    if (value === match || (value !== thrown && matches(test, value))) {
      matched.add(value);
      continue;
    }
    const cause = read(value, "cause");
    if (cause !== undefined) link(value, cause);
    for (const failure of failuresOf(value) ?? noFailures) {
      link(value, failure);
      if (sideBySide.push([value, failure]) > limit) return [thrown];
    }
    if (holders.size > limit) return [thrown];
  }

  // Upwards: a rule also matches whatever holds a match. The loop sees what it adds to the set.
  for (const value of matched) holders.get(value)?.forEach((holder) => matched.add(holder));

  const left = new Set<unknown>();
  for (const [holder, failure] of sideBySide) {
    if (matched.has(holder) && !matched.has(failure) && !isFailedConnection(holder)) {
      left.add(failure);
    }
  }
  return [...left];
}

/** No rule wins on the failure of a rollback, so the walk leaves it out. It must not vanish. */
function failuresOf(value: unknown): Iterable<unknown> | undefined {
  if (!isInstance(value, RollbackError)) return failuresIn(value);
  return [read(value, "cause"), read(value, "rollbackError")];
}

/**
 * Node tries each address of a host, and gathers the errors in an `AggregateError` that has the
 * code of the first. They are attempts at the same thing, so they count as one failure.
 */
function isFailedConnection(holder: unknown): boolean {
  const first = read(read(holder, "errors"), 0);
  return read(first, "syscall") === "connect" && read(first, "code") === read(holder, "code");
}

function matches(test: Test, value: unknown): boolean {
  try {
    return test(value, false);
  } catch {
    // A predicate that throws on this value has not matched it.
    return false;
  }
}
