import { isThenable } from "./attempt.js";
import { failuresBeside, noFailures } from "./beside.js";
import { isObserved, report } from "./observers.js";
import { printFailures } from "./print.js";
import { type Found, type Rules, search } from "./search.js";
import { holds } from "./walk.js";

/** The library's one dispatcher: gives `thrown` to the handler of its rule, or rethrows it. */
export function dispatch(rules: Rules, thrown: unknown, context?: unknown): unknown {
  const found = search(rules, thrown);
  if (!found?.handler) throw thrown;
  // An observer gets the thrown value, with all that it holds.
  const unheard = isObserved() ? noFailures : failuresBeside(thrown, found);
  return handle(found, thrown, context, unheard);
}

/**
 * Runs the handler that was found, and then tells the observers. `unheard` are the failures beside
 * the match that nobody else will hear of.
 */
export function handle(
  { handler, match }: Found,
  thrown: unknown,
  context: unknown,
  unheard: readonly unknown[],
): unknown {
  let result: unknown;
  // `attempt` would do, at the price of three closures for each dispatch.
  try {
    result = handler?.(match, context, thrown);
    if (isThenable(result)) return handleLater(result, thrown, match, context, unheard);
  } catch (failure) {
    handlerFailed(failure, thrown, match, context, unheard);
  }
  stopped(thrown, match, context, unheard);
  return result;
}

type Stopped = Parameters<typeof stopped>;

function handleLater(result: PromiseLike<unknown>, ...caught: Stopped): unknown {
  return Promise.resolve(result).then(
    (value) => {
      stopped(...caught);
      return value;
    },
    (failure: unknown) => handlerFailed(failure, ...caught),
  );
}

/** Observers hear after the handler, because one that throws the same value has not stopped it. */
function handlerFailed(failure: unknown, ...[thrown, match, context, unheard]: Stopped): never {
  if (!Object.is(failure, thrown)) {
    stopped(thrown, match, context, holds(failure, thrown) ? noFailures : unheard);
  }
  throw failure;
}

function stopped(
  thrown: unknown,
  match: unknown,
  context: unknown,
  unheard: readonly unknown[],
): void {
  if (isObserved()) report(thrown, match, context);
  if (unheard.length > 0) printFailures(unheard);
}
