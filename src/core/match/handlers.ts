import { read } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { setHidden } from "../errors/library-error.js";
import type { Artefacts, MatchOf } from "./artefact-types.js";
import { compile } from "./artefacts.js";
import { isThenable } from "./attempt.js";
import type { CoveredBy } from "./coverage-types.js";
import { dispatch } from "./dispatch.js";
import type { Handlers, PendingRule } from "./handler-types.js";
import type { Pattern, Rule, Rules } from "./search.js";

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
export function tackle<const A extends readonly unknown[]>(
  ...artefacts: Artefacts<A>
): PendingRule<MatchOf<A>, never, unknown, CoveredBy<A>> {
  // A chain is the same at run time whatever its types; handler-types.ts tracks those.
  return startRule(patternOf(artefacts), (rule) => chain({ list: [rule] })) as never;
}

const nothing = (): boolean => false;
const anything: Pattern = { test: () => true, exactTest: nothing };

export function patternOf(artefacts: readonly unknown[]): Pattern {
  const test = compile(artefacts);
  const exact = artefacts.filter((artefact) => artefact !== Error);
  if (exact.length === 0) return { test, exactTest: nothing };
  const exactTest = exact.length < artefacts.length ? compile(exact) : undefined;
  return { test, exactTest, artefacts };
}

export function withRule(rules: Rules, rule: Rule): Rules {
  return { list: [...rules.list, rule], nearest: rules.nearest };
}

/** The two ways to end a rule. Each gives the rule to `add`, and returns what that returns. */
export function startRule<T>(
  { test, exactTest, artefacts }: Pattern,
  add: (rule: Rule) => T,
): { with: (handler: Rule["handler"]) => T; rethrow: () => T } {
  return {
    with(handler) {
      requireFunction("handler", handler);
      return add({ test, exactTest, artefacts, handler });
    },
    rethrow: () => add({ test, exactTest, artefacts, handler: undefined }),
  };
}

/** The rules of a chain, which may come from the other build. */
export function rulesOf(parameter: string, handlers: unknown): Rules {
  const rules = read(handlers, "~rules");
  if (!rules) throw invalid(parameter, handlers, "pass a chain, made by tackle().with()");
  // Only `chain` sets this key.
  return rules as Rules;
}

function chain(rules: Rules): object {
  const extend = (rule: Rule): object => chain(withRule(rules, rule));
  const later = (promise: PromiseLike<unknown>, context: unknown): unknown =>
    Promise.resolve(promise).then(undefined, (thrown: unknown) => dispatch(rules, thrown, context));

  // `run` and `wrap` call the body themselves: each frame above it makes its errors dearer to create.
  const handlers: object = Object.freeze({
    "~rules": rules,
    tackle: (...artefacts: unknown[]) => startRule(patternOf(artefacts), extend),
    otherwise: startRule(anything, extend).with,
    or(other: unknown) {
      const { list, nearest } = rulesOf("other", other);
      return chain({ list: [...rules.list, ...list], nearest: rules.nearest ?? nearest });
    },
    nearest: () => chain({ list: rules.list, nearest: true }),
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
