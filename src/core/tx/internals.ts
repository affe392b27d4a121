// What tackle's own providers tell `withTx`, beyond the public contract.

/** Where an object keeps its internals. It is registered, so that the ESM and CommonJS builds share it. */
export const internalsKey = /* @__PURE__ */ Symbol.for("tackle.internals");

/** The internals of `store.db`. A provider that is built on `store.db` takes them over. */
export interface RootInternals {
  /** Runs all the attempts of one `withTx`, so that a retry stays in the sandbox where it began. */
  runAttempts?<Value>(attempts: () => Promise<Value>): Promise<Value>;
}

/** The internals of a `TxProvider`. */
export interface ProviderInternals extends RootInternals {
  /** Whether `begin` would now open a savepoint. Only an outermost transaction is retried. */
  isNested?(): boolean;
}

/** The internals of a `Tx`. */
export interface TxInternals {
  /** Calls the body, for a transaction that must see it run. */
  run?(body: () => unknown): unknown;
  /** The failure that ended the transaction while its body was running, if one did. */
  endedBy?(): unknown;
}

export type WithInternals<Public, Internals> = Public & { readonly [internalsKey]: Internals };

/** A holder that users have written has none, so every member is optional. */
export function internalsOf<Internals>(holder: object): Partial<Internals> {
  return (holder as Partial<WithInternals<object, Internals>>)[internalsKey] ?? {};
}

/** Calls a body in the way that its transaction asks for. */
export function runBody(tx: object, body: () => unknown): unknown {
  const internals = internalsOf<TxInternals>(tx);
  return internals.run ? internals.run(body) : body();
}
