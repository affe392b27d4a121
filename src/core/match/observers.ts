import { requireFunction } from "../errors/invalid-parameter-error.js";
import { attempt, same } from "./attempt.js";
import { disposeKey } from "./dispose-keys.js";
import { printError } from "./print.js";

/** An error that the library stopped. */
export interface Caught {
  /** The value that was thrown. */
  readonly thrown: unknown;
  /** What the rule matched: the thrown value, or one that it holds. */
  readonly match: unknown;
  readonly context: unknown;
}

type Observer = (caught: Caught) => unknown;

interface Registry {
  /** Replaced, never changed, so that an observer can add or remove observers. */
  observers: readonly Observer[];
}

let found: Registry | undefined;

/** The ESM and CommonJS builds can meet only on the global object. */
function registry(): Registry {
  const shared = globalThis as Record<symbol, Registry | undefined>;
  return (found ??= shared[Symbol.for("tackle.observers")] ??= { observers: [] });
}

/**
 * Registers a process-wide observer, called once for each error that the library stops.
 * Returns a function that removes it, which is also `Disposable`.
 *
 * @example
 * ```ts
 * const stop = onCaught(({ thrown }) => console.warn("handled:", thrown));
 * stop();
 * ```
 */
export function onCaught(observer: (caught: Caught) => unknown): (() => void) & Disposable {
  requireFunction("observer", observer);
  const shared = registry();
  const entry: Observer = (caught) => observer(caught);
  const remove = (): void => {
    shared.observers = shared.observers.filter((other) => other !== entry);
  };
  shared.observers = [...shared.observers, entry];
  // The key is `Symbol.dispose` wherever that exists.
  return Object.assign(remove, { [disposeKey()]: remove } as unknown as Disposable);
}

export function isObserved(): boolean {
  return registry().observers.length > 0;
}

export function report(thrown: unknown, match: unknown, context?: unknown): void {
  for (const observer of registry().observers) {
    void attempt(
      () => observer({ thrown, match, context }),
      same,
      (failure) => console.error("tackle: an onCaught observer failed:", failure),
    );
  }
}

/** Reports an error that has no caller left to go to: to the observers, or else to the console. */
export function reportStray(source: string, thrown: unknown): void {
  if (isObserved()) report(thrown, thrown);
  else printError(`tackle: ${source} failed:`, thrown);
}
