import type { Artefact } from "../match/artefact-types.js";

export type IsolationLevel =
  "read uncommitted" | "read committed" | "repeatable read" | "snapshot" | "serializable";

export interface RetryOptions {
  /** How often the body may run, the first time included. */
  readonly attempts: number;
  /** The failures to retry. By default, the provider's `retryable`. */
  readonly on?: readonly Artefact[] | undefined;
  /** Milliseconds to wait after attempt number `attempt`. By default, back-off with jitter. */
  readonly delay?: ((attempt: number) => number) | undefined;
}

export interface TxOptions {
  readonly isolationLevel?: IsolationLevel | undefined;
  readonly readOnly?: boolean | undefined;
  /** An abort rolls back, and the caller gets `signal.reason`. */
  readonly signal?: AbortSignal | undefined;
  /** Runs the body again, in a new transaction, after certain failures. */
  readonly retry?: RetryOptions | undefined;
}

/** Opens transactions on some store. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- providers with and without a root must fit each other
export interface TxProvider<Handle, Root = any> {
  /** Must honour or refuse `isolationLevel` and `readOnly`. */
  begin(options: TxOptions): Tx<Handle> | PromiseLike<Tx<Handle>>;
  /** What `retry` retries by default. */
  readonly retryable?: readonly Artefact[];
  /** For `ambient`: what is used in the handle's place outside a transaction. */
  readonly root?: Root;
  /** For `ambient`: the provider of savepoints inside the transaction of this handle. */
  savepoints?(handle: Handle): TxProvider<Handle>;
}

/** One open transaction. Exactly one of `commit` and `rollback` is called, once, and awaited. */
export interface Tx<Handle> {
  /** What the body gets. */
  readonly handle: Handle;
  /** Must throw unless it committed, and free what the transaction holds either way. */
  commit(): unknown;
  rollback(): unknown;
  /**
   * Set it if `commit` itself ends promptly on an abort, with the true outcome.
   * Otherwise an abort during `commit` gives `TxOutcomeUnknownError`.
   */
  readonly watchesSignal?: boolean;
  /** For a provider with savepoints, whose hooks must wait for the outermost transaction. */
  readonly hooks?: TxHooks;
}

export type TxOutcome = "committed" | "rolled back";

/** Keeps a transaction's hooks in place of `withTx`. */
export interface TxHooks {
  /** Called for each `afterCommit` and `afterRollback`. */
  add(outcome: TxOutcome, hook: () => unknown): void;
  /** Called and awaited after `commit` or `rollback`, unless the outcome is unknown or partial. */
  settle(outcome: TxOutcome): unknown;
}

/** The second parameter of a transaction's body. It can be destructured. */
export interface TxContext {
  /** 1 for the first run of the body. */
  readonly attempt: number;
  /** The `signal` option. */
  readonly signal: AbortSignal | undefined;
  /** Adds a hook that runs once this attempt is committed. Its failure changes no result. */
  readonly afterCommit: (hook: () => unknown) => void;
  /** Adds a hook that runs once this attempt is rolled back. Its failure changes no result. */
  readonly afterRollback: (hook: () => unknown) => void;
}

export type TxBody<Handle, Value> = (handle: Handle, context: TxContext) => Value;

/** What `openTx` gives. Disposing of it rolls back, unless it has ended. It can be destructured. */
export interface OpenTransaction<Handle>
  extends Pick<TxContext, "afterCommit" | "afterRollback">, AsyncDisposable {
  /** What the body of a `withTx` would get. */
  readonly handle: Handle;
  /** Resolves once the work is committed, and otherwise throws as `withTx` does. */
  readonly commit: () => Promise<void>;
  /** Resolves once none of the work is committed. After the end it does nothing. */
  readonly rollback: () => Promise<void>;
}

/** Any provider. `_Mend` is there for the compiler to show, when it is given something else. */
export type Expected<Provider, _Mend> = Provider & { readonly "~mend"?: unknown };

export type WrapIt = "wrap a database in its provider, as in useKnex(db)";
