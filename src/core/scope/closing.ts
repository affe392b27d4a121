import { isThenable } from "../match/attempt.js";
import { dispatch } from "../match/dispatch.js";
import { reportStray } from "../match/observers.js";
import type { Rules } from "../match/search.js";
import { unwatch } from "./unclosed.js";

/** A scope without its public methods. `trap` and `withTx` work on this directly. */
export interface ScopeState {
  rules: Rules;
  readonly context: unknown;
  readonly errors: unknown[];
  readonly cleanUps: ((isAsync: boolean) => unknown)[];
  /** The `run` calls whose bodies have not settled. */
  pending?: Set<unknown>;
  /** While it is "closing", pending bodies and clean-ups can still use the scope. */
  phase: "open" | "closing" | "closed";
  /** What the last handler returned. */
  handled?: unknown;
}

const noRules: Rules = { list: [] };

export function createScope(rules = noRules, context?: unknown): ScopeState {
  return { rules, context, errors: [], cleanUps: [], phase: "open" };
}

/** Opens a scope around one throw and closes it: gives the handler's value, or rethrows. */
export function closeOver(rules: Rules, thrown: unknown, context?: unknown): unknown {
  const scope = createScope(rules, context);
  scope.errors.push(thrown);
  close(scope);
  return scope.handled;
}

export function close(scope: ScopeState): void {
  if (scope.phase !== "open") return;
  scope.phase = "closing";
  const promises: PromiseLike<unknown>[] = [];
  const start = (work: () => unknown, failures: unknown[]): void => {
    try {
      const result = work();
      if (isThenable(result)) promises.push(abandon(result));
    } catch (thrown) {
      failures.push(thrown);
    }
  };

  while (hasWork(scope)) start(() => doNext(scope, false), scope.errors);
  const left: unknown[] = [];
  for (const thrown of finish(scope)) {
    if (promises.length === 0) start(() => handle(scope, thrown), left);
    // A handler that has only started has not dealt with its error.
    if (promises.length > 0) left.push(thrown);
  }
  if (promises.length === 0) {
    throwAll(left);
    return;
  }
  throw new AggregateError(
    left,
    "A scope met a promise while closing synchronously; use `await using`, closeAsync() or an async withScope body",
  );
}

export async function closeAsync(scope: ScopeState): Promise<void> {
  if (scope.phase !== "open") return;
  scope.phase = "closing";
  while (hasWork(scope)) {
    try {
      const result = doNext(scope, true);
      if (isThenable(result)) await result;
    } catch (thrown) {
      scope.errors.push(thrown);
    }
  }
  const left: unknown[] = [];
  for (const thrown of finish(scope)) {
    try {
      const result = handle(scope, thrown);
      if (isThenable(result)) await result;
    } catch (failure) {
      left.push(failure);
    }
  }
  throwAll(left);
}

function hasWork({ pending, cleanUps }: ScopeState): boolean {
  return Boolean(pending?.size) || cleanUps.length > 0;
}

/** Gives the promise of a pending `run`, or else runs the newest clean-up. */
function doNext({ pending, cleanUps }: ScopeState, isAsync: boolean): unknown {
  if (!pending?.size) return cleanUps.pop()?.(isAsync);
  const [run] = pending;
  pending.delete(run);
  return run;
}

/** Ends the scope's work, and gives the errors to dispatch. */
function finish(scope: ScopeState): readonly unknown[] {
  scope.phase = "closed";
  unwatch(scope.errors);
  return scope.errors;
}

function handle(scope: ScopeState, thrown: unknown): unknown {
  scope.handled = dispatch(scope.rules, thrown, scope.context);
  return scope.handled;
}

function abandon(work: PromiseLike<unknown>): Promise<unknown> {
  return Promise.resolve(work).catch((thrown: unknown) =>
    reportStray("a closed scope's work", thrown),
  );
}

function throwAll(left: unknown[]): void {
  if (left.length === 1) throw left[0];
  if (left.length > 1) throw new AggregateError(left, `${left.length} errors left a scope`);
}
