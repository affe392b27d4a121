import { isObject } from "../../core/errors/inspect.js";
import { invalid } from "../../core/errors/invalid-parameter-error.js";
import { currentHandleOf, txContextOf } from "../../core/tx/context.js";
import { internalsKey, type WithInternals } from "../../core/tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../core/tx/tx-types.js";
import type { EngineProviderInternals } from "../nesting/links.js";
import { retryable } from "../nesting/retryable.js";
import { type CheckedLibrary, refuseUnhonoured } from "./library.js";
import { registeredFor } from "./registry.js";
import { openCheckedSavepoint } from "./savepoint.js";
import { CheckedTransaction } from "./transaction.js";
import { checkedTx } from "./tx.js";

/** A provider that always has `savepoints`. */
export interface CheckedProvider<Handle, Root> extends TxProvider<Handle, Root> {
  /** The provider of savepoints inside the transaction of this handle. */
  savepoints(handle: Handle): CheckedProvider<Handle, Handle>;
}

/** Whether this is, or now stands for, the handle of a checked transaction that is open. */
export function isCheckedHandle(handle: unknown): boolean {
  return checkedTransactionOf(handle) !== undefined;
}

/**
 * Whether `store.db` stands for this handle. A nested transaction of the library's is then the
 * store's too: `db` must follow it, and its rollback must drop the hooks that were added in it.
 */
export function isAmbientHandle(handle: unknown): boolean {
  return checkedTransactionOf(handle)?.session.ambient !== undefined;
}

export function provideChecked<Handle, Root>(
  library: CheckedLibrary<Handle>,
): WithInternals<CheckedProvider<Handle, Root>, EngineProviderInternals> {
  const root = library.root as Root;

  function begin(options: TxOptions): Promise<Tx<Handle>> {
    // `root` may be `store.db`, which stands for a handle while its store has a transaction open.
    const current = isObject(root) ? currentHandleOf(root) : root;
    if (current !== root && txContextOf(current)) {
      if (isCheckedHandle(current)) return beginSavepoint(requireOpen(current), options);
      throw new TypeError(
        "A checked provider on store.db cannot nest in that store's transaction, whose provider is not checked; use withTx(store, …)",
      );
    }
    refuseUnhonoured(library, options);
    return beginOutermost(library, options);
  }
  const { nestsBy, nestsUnseen } = library;
  return { begin, retryable, root, savepoints, [internalsKey]: { nestsBy, nestsUnseen } };
}

/** The provider for a `use…` function: of transactions on a root, and of savepoints on a handle. */
export function provideOn<Handle, Root>(library: CheckedLibrary<Handle>): TxProvider<Handle, Root> {
  const { root } = library;
  const isHandle = isCheckedHandle(root) && currentHandleOf(root) === root;
  return isHandle ? { ...savepoints(root as Handle), root: root as Root } : provideChecked(library);
}

export function savepoints<Handle>(handle: Handle): CheckedProvider<Handle, Handle> {
  const begin = (options: TxOptions): Promise<Tx<Handle>> =>
    beginSavepoint(requireOpen(handle), options);
  return { begin, retryable, root: handle, savepoints };
}

function checkedTransactionOf<Handle>(handle: unknown): CheckedTransaction<Handle> | undefined {
  return registeredFor(handle) as CheckedTransaction<Handle> | undefined;
}

function requireOpen<Handle>(handle: unknown): CheckedTransaction<Handle> {
  const transaction = checkedTransactionOf<Handle>(handle);
  if (transaction) return transaction;
  const mend = "pass a handle that withTx has made on a checked provider, before its body ends";
  throw invalid("handle", handle, mend);
}

async function beginOutermost<Handle>(
  library: CheckedLibrary<Handle>,
  options: TxOptions,
): Promise<Tx<Handle>> {
  const transaction = new CheckedTransaction({ library, options }, options, {
    start: (callback) => library.transaction(callback, options),
  });
  const failure = await transaction.opened;
  if (failure) throw failure.error;
  transaction.markTaken();
  return checkedTx(transaction);
}

async function beginSavepoint<Handle>(
  parent: CheckedTransaction<Handle>,
  options: TxOptions,
): Promise<Tx<Handle>> {
  return checkedTx(await openCheckedSavepoint(parent, options));
}
