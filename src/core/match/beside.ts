import { independentFailures } from "../errors/independent.js";
import { type Found, type Rules, search } from "./search.js";
import { heldBy, holds } from "./walk.js";

export const noFailures: readonly unknown[] = [];

/**
 * The failures that would vanish behind a match: those that `thrown` holds side by side with
 * others, and that no rule handles.
 */
export function failuresBeside(rules: Rules, thrown: unknown, found: Found): readonly unknown[] {
  const held = found.held ?? heldBy(thrown);
  // Nearly every error holds nothing, or only causes.
  if (held.length === 0) return noFailures;
  if (!independentFailures(thrown) && !held.some(independentFailures)) return noFailures;

  const values = [thrown, ...held];
  const lost: unknown[] = [];
  for (const failure of values.flatMap((value) => independentFailures(value) ?? [])) {
    const isOpenedToo = independentFailures(failure) && values.includes(failure);
    if (isOpenedToo || isHandled(rules, failure)) continue;
    if (!lost.some((other) => holds(other, failure))) lost.push(failure);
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
