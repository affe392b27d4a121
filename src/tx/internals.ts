// What the library's own providers, `withTx` and `ambient` tell each other. None of it is public.
import type { TxHooks } from "./tx-types.js";

/** Where a provider or a `Tx` keeps its internals. Registered, so that the two builds share it. */
export const internalsKey = /* @__PURE__ */ Symbol.for("tackle.internals");

export interface Internals {
  /** Of a provider: whether `begin` would now nest in a transaction, which alone can be retried. */
  isNested?(): boolean;
  /** Calls the body, for a transaction that must see it run. */
  run?(body: () => unknown): unknown;
  /** The failure that ended the transaction under its body, if one did. */
  endedBy?(): unknown;
  /** Lets `follower` follow the transaction and its savepoints from now on. */
  follow?(follower: Follower): void;
}

/** Keeps track of which transaction or savepoint some code runs in. */
export interface Follower {
  /** Calls the body of each savepoint, whoever opens it. */
  enter(savepoint: OpenTx, body: () => unknown): unknown;
  /** Makes a callback run where the caller now is, wherever a driver later calls it from. */
  bind<Callback extends (...args: never) => unknown>(callback: Callback): Callback;
}

/** A transaction or savepoint whose body is about to run. */
export interface OpenTx {
  readonly handle: unknown;
  readonly hooks: TxHooks;
  onEnd(listener: () => void): void;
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
