import type { Artefacts, MatchOf } from "./artefact-types.js";
import type { Returned } from "./attempt.js";
import type { CoveredBy, MissingRuleFor, Uncovered } from "./coverage-types.js";
import type { ExpectedOfCall, ExpectedOfBody } from "./expected-types.js";
import type { Rules } from "./search.js";
import type { SyncBody } from "./sync.js";

/** Gets what its rule matched, the caller's context, and the value that was thrown. */
export type Handler<Match, Context, Result> = (
  match: Match,
  context: Context,
  thrown: unknown,
) => Result;

/** The context as an argument: optional, unless a handler declared a type for it. */
type ContextArgument<Context> = undefined extends Context
  ? [context?: Context]
  : [context: Context];

/** The parameters that a wrapped function can have, since its first is the context. */
type WrappedArguments<Context> = unknown extends Context
  ? unknown[]
  : [...ContextArgument<Context>, ...unknown[]];

/** The body's value or a handler's, as a promise if the body returns one. */
type Handled<Body, Result> = Returned<
  Body,
  Exclude<Body, PromiseLike<unknown>> | Result,
  Awaited<Body> | Awaited<Result>
>;

/** The part of `Handlers` that scopes and adapters take: any chain that `Context` is enough for. */
export interface Chain<Result = unknown, Context = unknown> {
  /** Not public. */
  readonly "~rules": Rules<Result, Context>;
}

/** A rule that has its artefacts and waits for its handler. */
export interface PendingRule<Match, Result = never, Context = unknown, Covered = never> {
  /**
   * Ends the rule with a handler, and gives a new chain.
   *
   * @example
   * ```ts
   * tackle(ValidationError).with((error) => `Check ${error.field}`);
   * ```
   */
  readonly with: <R, C = Context>(
    handler: Handler<Match, C, R>,
  ) => Handlers<Result | R, Context & C, Covered>;

  /**
   * Ends the rule so that its match passes unchanged, unseen by later rules.
   *
   * @example
   * ```ts
   * tackle({ name: "AbortError" }).rethrow().otherwise(() => 500);
   * ```
   */
  readonly rethrow: () => Handlers<Result, Context, Covered>;

  /** Not public, and absent at run time. The compiler shows it where a chain is needed. */
  readonly "~rules"?: { "end the rule with .with(handler) or .rethrow()": true };
}

/**
 * An immutable chain of rules, of which the first that matches runs. `Result` is what its handlers
 * return, `Context` what they need, and `Covered` the types that have a rule.
 */
export interface Handlers<Result = unknown, Context = unknown, Covered = never> extends Chain<
  Result,
  Context
> {
  /**
   * Starts the next rule.
   *
   * @example
   * ```ts
   * tackle(NotFound).with(() => 404).tackle(ValidationError).with(() => 422);
   * ```
   */
  readonly tackle: <const A extends readonly unknown[]>(
    ...artefacts: Artefacts<A>
  ) => PendingRule<MatchOf<A>, Result, Context, Covered | CoveredBy<A>>;

  /**
   * Adds a last rule, for any thrown value.
   *
   * @example
   * ```ts
   * tackle(NotFound).with(() => 404).otherwise(() => 500);
   * ```
   */
  readonly otherwise: <R, C = Context>(
    handler: Handler<unknown, C, R>,
  ) => Handlers<Result | R, Context & C, unknown>;

  /**
   * These rules, then the other chain's.
   *
   * @example
   * ```ts
   * tackle(NotFound).with(() => problem(410)).or(handlers);
   * ```
   */
  readonly or: <R, C, OtherCovered>(
    other: Handlers<R, C, OtherCovered>,
  ) => Handlers<Result | R, Context & C, Covered | OtherCovered>;

  /**
   * The same rules, but the one that matches nearest to the thrown value wins, so that a wrapper
   * beats its cause. Rules that take anything come last.
   *
   * @example
   * ```ts
   * const chain = tackle(NotFound).with(() => 404).tackle(RangeError).with(() => 422);
   * chain.nearest().handle(new RangeError("bad id", { cause: new NotFound() })); // 422
   * ```
   */
  readonly nearest: () => Handlers<Result, Context, Covered>;

  /**
   * The body's value, or else its error's handler's. An unmatched error is rethrown.
   *
   * @example
   * ```ts
   * const user = await tackle(NotFound).with(() => null).run(() => load(7));
   * ```
   */
  readonly run: (<Value, Later = never, None = never>(
    body: SyncBody<ExpectedOfBody<Value, Later>>,
    ...context: ContextArgument<Context>
  ) => ExpectedOfCall<Value | Result, Later, None>) &
    (<Body>(body: () => Body, ...context: ContextArgument<Context>) => Handled<Body, Result>);

  /**
   * `fn` under these rules. Its first argument is the context.
   *
   * @example
   * ```ts
   * const loadOrNull = tackle(NotFound).with(() => null).wrap(load);
   * await loadOrNull(7);
   * ```
   */
  readonly wrap: <This, Args extends WrappedArguments<Context>, Body, Later = never, None = never>(
    fn: (this: This, ...args: Args) => ExpectedOfBody<Body, Later>,
  ) => (this: This, ...args: Args) => ExpectedOfCall<Handled<Body, Result>, Later, None>;

  /**
   * Dispatches a value that is already caught.
   *
   * @example
   * ```ts
   * await load(7).catch(tackle(NotFound).with(() => null).handle);
   * ```
   */
  readonly handle: (thrown: unknown, ...context: ContextArgument<Context>) => Result;

  /**
   * The same chain. It compiles only if every member of the union `E` has a rule.
   *
   * @example
   * ```ts
   * tackle(NotFound, ValidationError).with(() => 400).exhaustive<NotFound | ValidationError>();
   * ```
   */
  exhaustive<E>(
    this: [Uncovered<E, Covered>] extends [never] ? unknown : MissingRuleFor<Uncovered<E, Covered>>,
  ): Handlers<Result, Context, Covered>;
}
