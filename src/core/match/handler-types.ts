import type { Artefacts, MatchOf } from "./artefact-types.js";
import type { Returned } from "./attempt.js";
import type { CoveredBy, MissingRuleFor, Uncovered } from "./coverage-types.js";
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
  /** Ends the rule with a handler, and gives a new chain. */
  readonly with: <R, C = Context>(
    handler: Handler<Match, C, R>,
  ) => Handlers<Result | R, Context & C, Covered>;

  /** Ends the rule so that its match passes unchanged, unseen by later rules. */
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
  /** Starts the next rule. */
  readonly tackle: <const A extends readonly unknown[]>(
    ...artefacts: Artefacts<A>
  ) => PendingRule<MatchOf<A>, Result, Context, Covered | CoveredBy<A>>;

  /** Adds a last rule, for any thrown value. */
  readonly otherwise: <R, C = Context>(
    handler: Handler<unknown, C, R>,
  ) => Handlers<Result | R, Context & C, unknown>;

  /** These rules, then the other chain's. */
  readonly or: <R, C, OtherCovered>(
    other: Handlers<R, C, OtherCovered>,
  ) => Handlers<Result | R, Context & C, Covered | OtherCovered>;

  /**
   * The same rules, but the one that matches nearest to the thrown value wins, so that a wrapper
   * beats its cause. Rules that take anything come last.
   */
  readonly nearest: () => Handlers<Result, Context, Covered>;

  /** The body's value, or else its error's handler's. An unmatched error is rethrown. */
  readonly run: (<Value>(
    body: SyncBody<Value>,
    ...context: ContextArgument<Context>
  ) => Value | Result) &
    (<Body>(body: () => Body, ...context: ContextArgument<Context>) => Handled<Body, Result>);

  /** `fn` under these rules. Its first argument is the context. */
  readonly wrap: <This, Args extends WrappedArguments<Context>, Body>(
    fn: (this: This, ...args: Args) => Body,
  ) => (this: This, ...args: Args) => Handled<Body, Result>;

  /** Dispatches a value that is already caught, as in `promise.catch(handlers.handle)`. */
  readonly handle: (thrown: unknown, ...context: ContextArgument<Context>) => Result;

  /** The same chain. It compiles only if every member of the union `E` has a rule. */
  exhaustive<E>(
    this: [Uncovered<E, Covered>] extends [never] ? unknown : MissingRuleFor<Uncovered<E, Covered>>,
  ): Handlers<Result, Context, Covered>;
}
