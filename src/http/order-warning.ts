import { isObject, read, show } from "../core/errors/inspect.js";
import type { Found, Rules } from "../core/match/search.js";
import { logSafely } from "./logging.js";

/**
 * Makes the check for one adapter. In a chain without `nearest()`, an early rule for a cause beats
 * a later rule for the error that wraps it, and so reveals what the wrapper was made to hide.
 */
export function orderWarning(rules: Rules): (thrown: unknown, found: Found) => void {
  const said = new Set<string>();
  return (thrown, { match }) => {
    if (rules.nearest || Object.is(match, thrown)) return;
    // A rule that names the thrown value comes after the winner, or it would have won.
    const artefacts = rules.list.flatMap((rule) => unwrap(rule.artefacts));
    const named = artefacts.find((artefact) => names(artefact, thrown));
    if (named === undefined) return;

    const outer = typeof named === "function" ? named.name : show(named);
    const warning =
      `tackle: the rule for ${outer} lost to an earlier rule that matches its cause, ` +
      `${classOf(match)}; end the chain with .nearest() to let the thrown error's own rule win`;
    if (said.has(warning)) return;
    said.add(warning);
    logSafely(warning, () => console.warn(warning));
  };
}

/** A rule's artefacts, with those inside `direct`. */
function unwrap(artefacts: unknown): unknown[] {
  if (!Array.isArray(artefacts)) return [];
  return artefacts.flatMap((artefact: unknown) => [
    artefact,
    ...unwrap(read(artefact, "~artefacts")),
  ]);
}

/** Goes by the prototype, as a class's own `Symbol.hasInstance` is a predicate. */
function names(artefact: unknown, thrown: unknown): boolean {
  if (typeof artefact !== "function") return artefact === thrown;
  if (artefact === Error || artefact === Object || !isObject(thrown)) return false;
  try {
    return Object.prototype.isPrototypeOf.call(artefact.prototype, thrown);
  } catch {
    return false;
  }
}

function classOf(value: unknown): string {
  const name = read(read(value, "constructor"), "name");
  return typeof name === "string" && name ? name : `a ${typeof value}`;
}
