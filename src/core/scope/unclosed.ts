import { show } from "../errors/inspect.js";

let registry: FinalizationRegistry<string[]> | undefined;

/**
 * Warns if a scope's errors are garbage-collected before it closes. `notes` holds text, because
 * an error's stack frames keep the scope alive, and the warning would never come.
 */
export function watchUnclosed(errors: object, notes: string[], thrown: unknown): void {
  // Some edge runtimes have no such class.
  if (typeof FinalizationRegistry === "undefined" || notes.push(show(thrown)) > 1) return;
  registry ??= new FinalizationRegistry((lost) => {
    console.error(`tackle: a scope was never closed, so nothing handled ${lost.join("; ")}`);
  });
  registry.register(errors, notes, errors);
}

export function unwatch(errors: object): void {
  registry?.unregister(errors);
}
