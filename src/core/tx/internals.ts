// What the library's own providers, `withTx` and `ambient` tell each other. None of it is public.
import type { IsolationLevel, TxHooks, TxOptions } from "./tx-types.js";

/** Where a provider or a `Tx` keeps its internals. Registered, so that the two builds share it. */
export const internalsKey = /* @__PURE__ */ Symbol.for("tackle.internals");

export interface Internals {
  /** Of a provider: whether `begin` would now nest in a transaction, which alone can be retried. */
  isNested?(): boolean;
  /** Of a provider that must know that the attempts of one call belong together: runs them all. */
  runAttempts?<Value>(attempts: () => Promise<Value>): Promise<Value>;
  /** Of a provider whose root takes callbacks: tells of each socket that its pool opens from now on. */
  onSocket?(listener: (socket: unknown) => void): void;
  /** Of a checked provider: the handle's method that opens a savepoint of tackle's, if one does. */
  readonly nestsBy?: string | undefined;
  /** Calls the body, for a transaction that must see it run. */
  run?(body: () => unknown): unknown;
  /** The failure that ended the transaction under its body, if one did. */
  endedBy?(): unknown;
  /** Lets `follower` follow the transaction and its savepoints from now on. */
  follow?(follower: Follower): void;
  /** Calls `check` before a commit, also one that the body asks of its handle. A throw rolls back. */
  onCommit?(check: () => void): void;
  /** Puts a transaction in the pool's place. It gives nothing for a savepoint, or if statements are not followed. */
  pin?(keeper: Keeper): Pinned | undefined;
}

/** Keeps track of which transaction or savepoint some code runs in. */
export interface Follower {
  /** Calls the body of each savepoint, whoever opens it. */
  enter(savepoint: OpenTx, body: () => unknown): unknown;
  /** Told when a checked savepoint is asked for. What it gives is called if that does not commit. */
  watchBeside?(): () => void;
  /** Makes a callback run where the caller now is, wherever a driver later calls it from. */
  bind<Callback extends (...args: never) => unknown>(callback: Callback): Callback;
}

/** A transaction or savepoint whose body is about to run. */
export interface OpenTx extends Pick<Internals, "onCommit"> {
  readonly handle: unknown;
  readonly hooks: TxHooks;
  onEnd(listener: () => void): void;
}

/**
 * Has charge of a pinned transaction. Each savepoint directly inside that stands for a transaction:
 * it takes options and runs its own hooks. Each statement directly inside gets such a savepoint.
 */
export interface Keeper {
  /** Resolves when such a savepoint may open. It has the connection to itself until `ended`. */
  turn(ended: Promise<unknown>, options: TxOptions): Promise<void>;
  /** Called once it is open, and before it is released. A throw rolls it back. */
  afterBegin(): Promise<unknown>;
  beforeCommit(): Promise<unknown>;
  /** Called before each statement, at any depth. A throw refuses the statement. */
  admit(sql: string): void;
}

export interface Pinned {
  readonly database: "postgres" | "mysql" | "sqlite";
  readonly isolationLevels: readonly IsolationLevel[];
  /** Sends SQL straight to the driver, while nothing else runs. On SQLite it gives the rows. */
  query(sql: string): Promise<unknown>;
  /** Whether the database is at work on a statement. A stream is not, as it waits for its reader. */
  isBusy?(): boolean;
}

export type WithInternals<Public> = Public & { readonly [internalsKey]: Internals };

const none: Internals = {};

export function internalsOf(holder: object): Internals {
  return (holder as Partial<WithInternals<object>>)[internalsKey] ?? none;
}

/** Calls a body in the way that its transaction asks for. */
export function runBody(tx: object, body: () => unknown): unknown {
  const internals = internalsOf(tx);
  return internals.run ? internals.run(body) : body();
}
