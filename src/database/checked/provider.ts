import { isObject } from "../../core/errors/inspect.js";
import { invalid } from "../../core/errors/invalid-parameter-error.js";
import { currentHandleOf, txContextOf } from "../../core/tx/context.js";
import { internalsKey, type WithInternals } from "../../core/tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../core/tx/tx-types.js";
import type { EngineProviderInternals } from "../nesting/links.js";
import { checkNestedOptions } from "../nesting/options.js";
import { retryable } from "../nesting/retryable.js";
import { type Library, refuseUnhonoured } from "./library.js";
import { transactionOf } from "./registry.js";
import { CheckedTransaction } from "./transaction.js";
import { checkedTx } from "./tx.js";

/** A provider that always has `savepoints`. */
export interface CheckedProvider<Handle, Root> extends TxProvider<Handle, Root> {
  /** The provider of savepoints inside the transaction of this handle. */
  savepoints(handle: Handle): CheckedProvider<Handle, Handle>;
}

/** Whether this is, or now stands for, the handle of a checked transaction that is open. */
export function isCheckedHandle(handle: unknown): boolean {
  return transactionOf(handle) !== undefined;
}

/**
 * Whether `store.db` stands for this handle. A nested transaction of the library's is then the
 * store's too: `db` must follow it, and its rollback must drop the hooks that were added in it.
 */
export function isAmbientHandle(handle: unknown): boolean {
  return transactionOf(handle)?.session.ambient !== undefined;
}

export function provideChecked<Handle, Root>(
  library: Library<Handle>,
): WithInternals<CheckedProvider<Handle, Root>, EngineProviderInternals> {
  const root = library.root as Root;

  function begin(options: TxOptions): Promise<Tx<Handle>> {
    // `root` may be `store.db`, which stands for a handle at times.
    const current = isObject(root) ? currentHandleOf(root) : root;
    if (current !== root && txContextOf(current)) {
      if (isCheckedHandle(current)) return beginInside(requireOpen(current), options);
      throw new TypeError(
        "A checked provider on store.db cannot nest in that store's transaction, whose provider is not checked; use withTx(store, …)",
      );
    }
    refuseUnhonoured(library, options);
    return open(new CheckedTransaction({ library, options }, undefined, options), options);
  }
  return { begin, retryable, root, savepoints, [internalsKey]: { nestsBy: library.nestsBy } };
}

/** For a `use…` function, which takes a root or a handle. */
export function provideOn<Handle, Root>(library: Library<Handle>): TxProvider<Handle, Root> {
  const { root } = library;
  const isHandle = isCheckedHandle(root) && currentHandleOf(root) === root;
  return isHandle ? { ...savepoints(root as Handle), root: root as Root } : provideChecked(library);
}

export function savepoints<Handle>(handle: Handle): CheckedProvider<Handle, Handle> {
  const begin = (options: TxOptions): Promise<Tx<Handle>> =>
    beginInside(requireOpen(handle), options);
  return { begin, retryable, root: handle, savepoints };
}

function requireOpen<Handle>(handle: unknown): CheckedTransaction<Handle> {
  const transaction = transactionOf<Handle>(handle);
  if (transaction) return transaction;
  const mend = "pass a handle that withTx has made on a checked provider, before its body ends";
  throw invalid("handle", handle, mend);
}

async function beginInside<Handle>(
  parent: CheckedTransaction<Handle>,
  options: TxOptions,
): Promise<Tx<Handle>> {
  checkNestedOptions(options, parent.session.options);
  const undone = parent.session.ambient?.watchBeside?.();
  const waiting = parent.turns.enter();
  if (waiting) await waiting;
  try {
    options.signal?.throwIfAborted();
    parent.admit();
  } catch (error) {
    parent.turns.leave();
    throw error;
  }
  const savepoint = new CheckedTransaction(parent.session, parent, options);
  if (undone) savepoint.onEnd(({ outcome }) => outcome === "committed" || undone());
  return await open(savepoint, options);
}

async function open<Handle>(
  transaction: CheckedTransaction<Handle>,
  { signal }: TxOptions,
): Promise<Tx<Handle>> {
  const failure = await transaction.opened;
  // The library may have rolled back to a savepoint of its own, past the caller's later work.
  if (failure && transaction.isUnwanted) transaction.setRollbackOnly(failure.error);
  if (failure) throw failure.error;
  const handle = await transaction.call.opened;
  if (transaction.isUnwanted) {
    await transaction.withdraw();
    throw signal?.reason;
  }
  transaction.markTaken();
  // What is around a savepoint may have begun to end meanwhile, and then ends this too.
  if (transaction.parent?.isEnding) transaction.parent.admit();
  return checkedTx(transaction, handle, signal);
}
