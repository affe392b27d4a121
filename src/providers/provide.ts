import type { Lease } from "../connection/lease.js";
import {
  beginInside,
  beginOn,
  retryable,
  transactionOf,
  type TxEvents,
  txOf,
} from "../connection/provider.js";
import type { Transaction } from "../connection/transaction.js";
import { invalid } from "../errors/invalid-parameter-error.js";
import { currentHandleOf } from "../tx/context.js";
import type { Tx, TxOptions, TxProvider } from "../tx/tx-types.js";

/** A handle, and what its library needs to hear of the transaction's end. */
export interface Bound<Handle> extends TxEvents {
  readonly handle: Handle;
}

/** All that differs between the providers. */
export interface Library<Handle, Root> {
  readonly root: Root;
  /** Takes a connection from the pool. Absent if `root` is itself a handle. */
  readonly lend: (() => Promise<Lease>) | undefined;
  /** The transaction that `root` belongs to, if it is a handle. By default, the one it carries. */
  readonly parentOf?: (root: Root) => Transaction | undefined;
  bind(transaction: Transaction, options: TxOptions): Bound<Handle> | Promise<Bound<Handle>>;
  savepoints(handle: Handle): TxProvider<Handle>;
}

export function provide<Handle, Root>(library: Library<Handle, Root>): TxProvider<Handle, Root> {
  const { root, lend, parentOf = transactionOf } = library;

  async function begin(options: TxOptions): Promise<Tx<Handle>> {
    // `root` may be `store.db`, which stands for a handle at times.
    const parent = parentOf(currentHandleOf(root));
    let transaction: Transaction;
    if (parent) transaction = await beginInside(parent, options);
    else if (lend) transaction = await beginOn(await lend(), options);
    else throw foreignHandle(root);
    try {
      let bound = library.bind(transaction, options);
      if (bound instanceof Promise) bound = await bound;
      return txOf(transaction, bound.handle, bound);
    } catch (error) {
      // A rollback that fails closes the connection, and no work has been done.
      await transaction.rollback(error).catch(() => undefined);
      throw error;
    }
  }

  return { begin, retryable, root, savepoints: (handle) => library.savepoints(handle) };
}

/** A transaction that the library opened by itself has been out of sight, and may be anywhere. */
export function foreignHandle(handle: unknown): Error {
  return invalid("db", handle, "pass the root with its pool, or a handle that withTx has made");
}

/** Fails clearly if a version of a library lacks an internal that its provider needs. */
export function requireInternal(value: unknown, name: string, library: string): void {
  if (value !== undefined) return;
  throw new Error(`tackle needs "${name}", which this version lacks; use ${library}`);
}
