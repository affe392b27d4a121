import type { Artefacts, MatchOf } from "../match/artefact-types.js";
import type { Returned } from "../match/attempt.js";
import type { ExpectedOfCall, ExpectedOfBody } from "../match/expected-types.js";
import type { Handler } from "../match/handler-types.js";
import type { SyncBody } from "../match/sync.js";

/** A rule of a scope that waits for its handler. */
export interface PendingScopeRule<Match, Context> {
  /** Adds the rule to the scope, and returns the scope. */
  readonly with: (handler: Handler<Match, Context, unknown>) => Scope<Context>;

  /** Adds a rule that lets its match leave the scope unchanged, and returns the scope. */
  readonly rethrow: () => Scope<Context>;
}

/** The body's value or `undefined`, as a promise if the body returns one. */
export type ValueOrUndefined<Body> = Returned<Body, Awaited<Body> | undefined>;

/**
 * Collects errors and clean-ups until it closes. It learns of an error only through `run` or
 * `capture`: a disposer can neither see nor stop an exception.
 */
export interface Scope<Context = unknown> extends Disposable, AsyncDisposable {
  /** Whether an error has been captured. */
  readonly failed: boolean;

  /**
   * Starts a rule, tried after those the scope already has.
   *
   * @example
   * ```ts
   * using scope = openScope();
   * scope.tackle(NotFound).with((error) => console.warn(error.message));
   * ```
   */
  readonly tackle: <const A extends readonly unknown[]>(
    ...artefacts: Artefacts<A>
  ) => PendingScopeRule<MatchOf<A>, Context>;

  /**
   * The body's value, or `undefined` if it throws. Once the scope has failed, skips the body.
   *
   * @example
   * ```ts
   * using scope = openScope();
   * const url = scope.run(() => new URL("https://example.com"));
   * ```
   */
  readonly run: (<Value, Later = never, None = never>(
    body: SyncBody<ExpectedOfBody<Value, Later>>,
  ) => ExpectedOfCall<Value | undefined, Later, None>) &
    (<Body>(body: () => Body) => ValueOrUndefined<Body> | undefined);

  /**
   * Records an error, to dispatch on closing.
   *
   * @example
   * ```ts
   * using scope = openScope();
   * scope.capture(new RangeError("The list is empty"));
   * ```
   */
  readonly capture: (thrown: unknown) => void;

  /**
   * Adds a clean-up. Clean-ups run last first, before any handler.
   *
   * @example
   * ```ts
   * using scope = openScope();
   * scope.defer(() => lock.release());
   * ```
   */
  readonly defer: (cleanUp: () => unknown) => void;

  /**
   * Disposes of the resource as a clean-up, and returns it.
   *
   * @example
   * ```ts
   * using scope = openScope();
   * scope.use(onCaught(console.warn)); // removed when the scope closes
   * ```
   */
  readonly use: <Resource extends Disposable | AsyncDisposable | null | undefined>(
    resource: Resource,
  ) => Resource;

  /** Runs the clean-ups, dispatches the errors and throws what is left. `using` calls it. */
  readonly close: () => void;

  /** `close`, but it waits for pending `run` calls, clean-ups and handlers. `await using` calls it. */
  readonly closeAsync: () => Promise<void>;
}
