import {
  beginOn,
  type FollowedTransaction,
  followedTx,
  type Lease,
  transactionOf,
} from "../followed/engine.js";
import type { EngineProviderInternals } from "../nesting/links.js";
import { retryable } from "../nesting/retryable.js";
import { invalid } from "../../core/errors/invalid-parameter-error.js";
import { currentHandleOf } from "../../core/tx/context.js";
import {
  internalsKey,
  internalsOf,
  type RootInternals,
  type WithInternals,
} from "../../core/tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../core/tx/tx-types.js";
import { onSocket } from "../drivers/sockets.js";

/** All that differs between the providers. */
export interface Library<Handle, Root> {
  readonly root: Root;
  /** The driver's pool, which the program may use with callbacks too. */
  readonly pool?: unknown;
  /** The transaction that `root` belongs to, if it is a handle. By default, the one it carries. */
  readonly parentOf?: (root: Root) => FollowedTransaction | undefined;
  /** Begins a transaction on `db`. Absent if `root` is itself a handle. */
  readonly begin: ((db: Root, options: TxOptions) => Promise<Tx<Handle>>) | undefined;
  /** Gives the `Tx` of a savepoint that has been opened on the handle `db`. */
  nest(
    db: Root,
    savepoint: FollowedTransaction,
    options: TxOptions,
  ): Tx<Handle> | Promise<Tx<Handle>>;
  savepoints(handle: Handle): TxProvider<Handle>;
}

export function provideFollowed<Handle, Root>(
  library: Library<Handle, Root>,
): WithInternals<TxProvider<Handle, Root>, EngineProviderInternals> {
  const { root, pool, parentOf = transactionOf } = library;

  async function begin(options: TxOptions): Promise<Tx<Handle>> {
    // `root` may be `store.db`, which stands for a handle at times.
    const db = currentHandleOf(root);
    const parent = parentOf(db);
    if (parent) return await library.nest(db, await parent.nest(options), options);
    if (!library.begin) throw foreignHandle(root);
    return await library.begin(db, options);
  }

  const savepoints = (handle: Handle): TxProvider<Handle> => library.savepoints(handle);
  // Only `store.db` has internals of its own, with which a retry stays in its sandbox.
  const internals: EngineProviderInternals = {
    ...internalsOf<RootInternals>(root as object),
    onSocket: (listener) => onSocket(pool, listener),
  };
  return { begin, retryable, root, savepoints, [internalsKey]: internals };
}

/** A bare driver, which has no transaction of its own to go through. */
export interface Driver<Handle, Root> extends Pick<
  Library<Handle, Root>,
  "root" | "pool" | "savepoints"
> {
  /** Takes a connection from the pool. Absent if `root` is itself a handle. */
  readonly lend: (() => Promise<Lease>) | undefined;
  bind(transaction: FollowedTransaction): { readonly handle: Handle };
}

export function provide<Handle, Root>(driver: Driver<Handle, Root>): TxProvider<Handle, Root> {
  const { lend } = driver;
  const txOn = (transaction: FollowedTransaction): Tx<Handle> =>
    followedTx(transaction, driver.bind(transaction).handle);
  return provideFollowed({
    ...driver,
    begin: lend && (async (_pool, options) => txOn(await beginOn(await lend(), options))),
    nest: (_handle, savepoint) => txOn(savepoint),
  });
}

/** A transaction that the library opened by itself has been out of sight, and may be anywhere. */
export function foreignHandle(handle: unknown): Error {
  const mend = "pass the root, or a handle that withTx has made; the state of any other is unknown";
  return invalid("db", handle, mend);
}
