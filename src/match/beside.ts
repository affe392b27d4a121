import { independentFailures } from "../errors/independent.js";
import { type Found, type Rules, search } from "./search.js";
import { heldBy, holds } from "./walk.js";

/**
 * The failures that would vanish behind a match: those that `thrown` holds side by side with
 * others, and that no rule handles.
 */
export function failuresBeside(rules: Rules, thrown: unknown, found: Found): unknown[] {
  const lost: unknown[] = [];
  const held = found.held ?? heldBy(thrown);
  // Nearly every error is one failure that holds nothing.
  if (held.length === 0 && !independentFailures(thrown)) return lost;

  const values = [thrown, ...held];
  for (const value of values) {
    for (const failure of independentFailures(value) ?? []) {
      const isOpenedLater = independentFailures(failure) && values.includes(failure);
      if (isOpenedLater || isHandled(rules, failure)) continue;
      if (!lost.some((other) => holds(other, failure))) lost.push(failure);
    }
  }
  return lost;
}

function isHandled(rules: Rules, failure: unknown): boolean {
  try {
    return search(rules, failure)?.handler !== undefined;
  } catch {
    // A predicate that throws on this failure has not matched it.
    return false;
  }
}
