// The call of a library's `transaction(callback)` that a `NativeTransaction` holds open, and the
// two kinds of `Tx` that can come of it.
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { internalsKey, runBody, type WithInternals } from "../../core/tx/internals.js";
import type { Tx, TxProvider } from "../../core/tx/tx-types.js";
import type { Start } from "../checked/engine.js";
import { type FollowedTransaction, followedTx } from "../followed/engine.js";
import { failureOf, ignore } from "../nesting/failure.js";
import type { HeldCall, HeldCallback } from "../nesting/held-call.js";
import type { EngineTxInternals } from "../nesting/links.js";

/** Where a native handle runs its statements. A wrapper can call back with any handle. */
export type Whereabouts = "on the stand-in" | "in another transaction" | "in no transaction";

/** What differs between the libraries. `Native` is what the library gives its callback. */
export interface NativeCall<Native, Handle> {
  /** Calls the library's `transaction`. */
  start(callback: (native: Native) => Promise<unknown>): PromiseLike<unknown>;
  placeOf(native: Native): Whereabouts | Promise<Whereabouts>;
  /** Makes the handle that the body gets. */
  handleOf(native: Native, transaction: FollowedTransaction): Handle;
  /** Resolves when the statements that the body started and did not await have arrived. */
  readonly afterBody?: (transaction: FollowedTransaction) => Promise<unknown>;
  /**
   * Gives the checked provider that takes over if the library has opened another transaction. It is
   * absent for a savepoint, which must be on the connection of the transaction around it.
   */
  readonly checked?: ((start: Start) => TxProvider<Handle>) | undefined;
}

/** The followed `Tx` of a held call. `runAndFinish` runs a body, and then lets the call end. */
export function txOfHeldCall<Handle>(
  transaction: FollowedTransaction,
  handle: Handle,
  runAndFinish: (body: () => unknown) => Promise<unknown>,
): WithInternals<Tx<Handle>, EngineTxInternals> {
  const tx = followedTx(transaction, handle);
  let running: Promise<unknown> | undefined;
  const run = (body: () => unknown): Promise<unknown> =>
    (running = runAndFinish(() => runBody(tx, body)));
  const fail = (error: unknown): Promise<never> =>
    transaction.rollback(error).then(() => Promise.reject(error));
  // No body has run after an early abort, or if `begin` was called by hand. The library's call is
  // then still held, so an empty body ends it.
  return {
    ...tx,
    commit: () => (running ? tx.commit() : runAndFinish(ignore).then(() => tx.commit(), fail)),
    rollback() {
      running ??= runAndFinish(() => Promise.reject(new TxAbortedError())).catch(ignore);
      return tx.rollback();
    },
    [internalsKey]: { ...tx[internalsKey], run },
  };
}

/** Runs the checked engine's callback inside the library's call, which is open already. */
export async function continueWith<Native>(
  callback: HeldCallback,
  held: HeldCall<Native>,
  native: Native,
): Promise<void> {
  const run = async (): Promise<unknown> => (held.value = await callback(native));
  void failureOf(held.inside(run)).then((failure) => held.finish(failure));
  const failure = await held.ended;
  if (failure) throw failure.error;
}

export function outOfReach(): Error {
  return new Error(
    "The library's transaction did not open on tackle's connection; a wrapper must call the library's own method, and its driver must send BEGIN",
  );
}

export function ranBodyTwice(): Error {
  return new Error("A wrapper of the library's transaction ran the body twice; use options.retry");
}
