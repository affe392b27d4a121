import { isThenable } from "../match/attempt.js";
import { dispatch, type Rule } from "../match/dispatch.js";
import { reportStray } from "../match/observers.js";
import { unwatch } from "./unclosed.js";

export interface ScopeState {
  readonly rules: Rule[];
  readonly context: unknown;
  readonly errors: unknown[];
  readonly cleanUps: ((isAsync: boolean) => unknown)[];
  /** The `run` calls whose bodies have not settled. */
  readonly pending: Set<unknown>;
  /** While it is "closing", pending bodies and clean-ups can still use the scope. */
  phase: "open" | "closing" | "closed";
}

export function close(state: ScopeState): void {
  if (state.phase !== "open") return;
  const steps = closing(state, false);
  for (const promise of steps) {
    promise.then(undefined, (thrown: unknown) => reportStray("a closed scope's work", thrown));
  }
}

export async function closeAsync(state: ScopeState): Promise<void> {
  if (state.phase !== "open") return;
  const steps = closing(state, true);
  for (let step = steps.next(); !step.done;) {
    step = await step.value.then(
      () => steps.next(),
      (thrown: unknown) => steps.throw(thrown),
    );
  }
}

/** Both ways to close. It yields each promise that it meets, for its caller to await or not. */
function* closing(state: ScopeState, isAsync: boolean): Generator<Promise<unknown>, void> {
  const { errors, cleanUps, pending } = state;
  const left: unknown[] = [];
  const met = { promise: false };

  function* settle(work: () => unknown, failures: unknown[]): Generator<Promise<unknown>, void> {
    try {
      const result = work();
      if (!isThenable(result)) return;
      met.promise = !isAsync;
      yield Promise.resolve(result);
    } catch (thrown) {
      failures.push(thrown);
    }
  }

  state.phase = "closing";
  while (pending.size > 0 || cleanUps.length > 0) {
    const [run] = pending;
    yield* settle(() => (pending.delete(run) ? run : cleanUps.pop()?.(isAsync)), errors);
  }
  state.phase = "closed";
  unwatch(errors);

  for (const thrown of errors) {
    if (!met.promise) yield* settle(() => dispatch(state.rules, thrown, state.context), left);
    if (met.promise) left.push(thrown);
  }
  if (met.promise) {
    throw new AggregateError(
      left,
      "A scope met a promise while closing synchronously; use `await using`, closeAsync() or an async withScope body",
    );
  }
  if (left.length > 1) throw new AggregateError(left, `${left.length} errors left a scope`);
  if (left.length > 0) throw left[0];
}
