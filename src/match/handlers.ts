import { read } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { setHidden } from "../errors/library-error.js";
import type { Artefact, MatchOf, Test } from "./artefact-types.js";
import { compile } from "./artefacts.js";
import { isThenable } from "./attempt.js";
import type { CoveredBy } from "./coverage-types.js";
import { dispatch, type Rule } from "./dispatch.js";
import type { Handlers, PendingRule } from "./handler-types.js";

/**
 * Starts a chain with a rule for what the artefacts match. With none, it matches any `Error`.
 *
 * @example
 * ```ts
 * const handlers = tackle(SyntaxError).with(() => 400)
 *   .tackle({ code: "ENOENT" }).with(() => 404);
 *
 * handlers.run(() => JSON.parse("{")); // 400
 * ```
 */
export function tackle<const A extends readonly Artefact[]>(
  ...artefacts: A
): PendingRule<MatchOf<A>, never, unknown, CoveredBy<A>> {
  // A chain is the same at run time whatever its types; handler-types.ts tracks those.
  return startRule(compile(artefacts), (rule) => chain([rule])) as never;
}

/** The two ways to end a rule. Each gives the rule to `add`, and returns what that returns. */
export function startRule<T>(
  test: Test,
  add: (rule: Rule) => T,
): { with: (handler: Rule["handler"]) => T; rethrow: () => T } {
  return {
    with(handler) {
      requireFunction("handler", handler);
      return add({ test, handler });
    },
    rethrow: () => add({ test }),
  };
}

/** The rules of a chain, which may come from the other build. */
export function rulesOf(parameter: string, handlers: unknown): readonly Rule[] {
  const rules = read(handlers, "~rules");
  if (!rules) throw invalid(parameter, handlers, "pass a chain, made by tackle().with()");
  // Only `chain` sets this key.
  return rules as readonly Rule[];
}

function chain(rules: readonly Rule[]): object {
  const extend = (rule: Rule): object => chain([...rules, rule]);
  const later = (promise: PromiseLike<unknown>, context: unknown): unknown =>
    Promise.resolve(promise).then(undefined, (thrown: unknown) => dispatch(rules, thrown, context));

  // `run` and `wrap` call the body themselves: each frame above it makes its errors dearer to create.
  const handlers: object = Object.freeze({
    "~rules": rules,
    tackle: (...artefacts: unknown[]) => startRule(compile(artefacts), extend),
    otherwise: startRule(() => true, extend).with,
    or: (other: unknown) => chain([...rules, ...rulesOf("other", other)]),
    run(body: () => unknown, context: unknown) {
      requireFunction("body", body);
      try {
        const value = body();
        return isThenable(value) ? later(value, context) : value;
      } catch (thrown) {
        return dispatch(rules, thrown, context);
      }
    },
    wrap(fn: (...args: unknown[]) => unknown) {
      requireFunction("fn", fn);
      function wrapped(this: unknown, ...args: unknown[]): unknown {
        try {
          const value = fn.apply(this, args);
          return isThenable(value) ? later(value, args[0]) : value;
        } catch (thrown) {
          return dispatch(rules, thrown, args[0]);
        }
      }
      // Some callers, Express among them, go by the number of parameters.
      setHidden(wrapped, "length", fn.length);
      return wrapped;
    },
    handle: (thrown: unknown, context: unknown) => dispatch(rules, thrown, context),
    exhaustive: () => handlers,
  } satisfies Record<keyof Handlers, unknown>);
  return handlers;
}
