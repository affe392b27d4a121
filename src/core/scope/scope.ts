import { read } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { attempt, isThenable, same } from "../match/attempt.js";
import { asyncDisposeKey, disposeKey } from "../match/dispose-keys.js";
import type { Chain } from "../match/handler-types.js";
import { patternOf, rulesOf, startRule, withRule } from "../match/handlers.js";
import { reportStray } from "../match/observers.js";
import { close, closeAsync, createScope } from "./closing.js";
import type { Scope } from "./scope-types.js";
import { watchUnclosed } from "./unclosed.js";

/**
 * Opens a scope, which dispatches its errors when it closes. It learns of an error only through
 * `run` or `capture`; any other throw leaves the block as usual, after the clean-ups.
 *
 * @example
 * ```ts
 * using scope = openScope(tackle(SyntaxError).with((error) => console.warn(error.message)));
 * scope.defer(() => console.log("this runs first"));
 * scope.run(() => JSON.parse("{"));
 * ```
 */
export function openScope(handlers?: Chain<unknown, undefined>): Scope;
/** Opens a scope whose handlers get `context`. */
export function openScope<Context>(
  handlers: Chain<unknown, Context> | undefined,
  context: Context,
): Scope<Context>;
export function openScope(handlers?: unknown, context?: unknown): Scope {
  const rules = handlers === undefined ? undefined : rulesOf("handlers", handlers);
  const state = createScope(rules, context);
  const { errors, cleanUps } = state;
  const notes: string[] = [];

  function requireOpen(options?: ErrorOptions): void {
    if (state.phase === "closed") throw new Error("The scope is closed; open a new one", options);
  }

  function capture(thrown: unknown): void {
    requireOpen({ cause: thrown });
    errors.push(thrown);
    watchUnclosed(errors, notes, thrown);
  }

  const scope = {
    get failed() {
      return errors.length > 0;
    },
    tackle(...artefacts: unknown[]) {
      requireOpen();
      return startRule(patternOf(artefacts), (rule): unknown => {
        requireOpen();
        state.rules = withRule(state.rules, rule);
        return scope;
      });
    },
    run(body: () => unknown) {
      requireOpen();
      requireFunction("body", body);
      if (errors.length > 0) return undefined;
      const result = attempt(body, same, (thrown) => {
        if (state.phase === "closed") reportStray("a closed scope's work", thrown);
        else capture(thrown);
      });
      if (!isThenable(result)) return result;
      const pending = (state.pending ??= new Set());
      const run: PromiseLike<unknown> = result.then((value) => {
        pending.delete(run);
        return value;
      });
      pending.add(run);
      return run;
    },
    capture,
    defer(cleanUp: () => unknown) {
      requireOpen();
      requireFunction("cleanUp", cleanUp);
      cleanUps.push(() => cleanUp());
    },
    use(resource: unknown) {
      requireOpen();
      if (resource !== null && resource !== undefined) cleanUps.push(disposerOf(resource));
      return resource;
    },
    close: () => close(state),
    closeAsync: () => closeAsync(state),
    [disposeKey()]: () => close(state),
    [asyncDisposeKey()]: () => closeAsync(state),
  };
  // The computed keys are `Symbol.dispose` and `Symbol.asyncDispose` wherever those exist.
  return scope as unknown as Scope;
}

function disposerOf(resource: unknown): (isAsync: boolean) => unknown {
  const [dispose, asyncDispose] = [disposeKey(), asyncDisposeKey()].map((key) => {
    const method = read(resource, key);
    return typeof method === "function" ? (): unknown => method.call(resource) : undefined;
  });
  const either = dispose ?? asyncDispose;
  if (!either) throw invalid("resource", resource, "pass a disposable, or use defer()");
  return (isAsync) => (isAsync && asyncDispose ? asyncDispose() : either());
}
