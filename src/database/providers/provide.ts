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
import {
  beginOn,
  type FollowedTransaction,
  followedTx,
  type Lease,
  transactionOf,
} from "../followed/engine.js";
import type { EngineProviderInternals } from "../nesting/links.js";
import { retryable } from "../nesting/retryable.js";

/** What differs between the followed providers that open their savepoints through the engine. */
interface FollowedLibrary<Handle, Root> {
  readonly root: Root;
  /** The driver's pool. `ambient` must know of its sockets. */
  readonly pool?: unknown;
  /** The transaction that `root` belongs to, if it is a handle. The default is `transactionOf`. */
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
  library: FollowedLibrary<Handle, Root>,
): WithInternals<TxProvider<Handle, Root>, EngineProviderInternals> {
  const { root, pool, parentOf = transactionOf } = library;

  async function begin(options: TxOptions): Promise<Tx<Handle>> {
    // `root` may be `store.db`, which inside a transaction stands for that one's handle.
    const db = currentHandleOf(root);
    const parent = parentOf(db);
    if (parent) return await library.nest(db, await parent.nest(options), options);
    if (!library.begin) throw foreignHandle(root);
    return await library.begin(db, options);
  }

  return providerOf(
    root,
    () => [pool],
    begin,
    (handle) => library.savepoints(handle),
  );
}

/** Puts a followed provider together. `pools` gives the pools in which `root` opens connections. */
export function providerOf<Handle, Root>(
  root: Root,
  pools: () => readonly unknown[],
  begin: (options: TxOptions) => Promise<Tx<Handle>>,
  savepoints: (handle: Handle) => TxProvider<Handle>,
  more: EngineProviderInternals = {},
): WithInternals<TxProvider<Handle, Root>, EngineProviderInternals> {
  const internals: EngineProviderInternals = {
    ...more,
    // If `root` is `store.db`, its internals keep a retry in the sandbox where it began.
    ...internalsOf<RootInternals>(root as object),
    onSocket: (listener) => pools().forEach((pool) => onSocket(pool, listener)),
  };
  return { begin, retryable, root, savepoints, [internalsKey]: internals };
}

/** A bare driver, which has no native transaction to go through. */
interface BareDriver<Handle, Root> {
  /** The pool, or a handle. */
  readonly root: Root;
  /** Takes a connection from the pool. Absent if `root` is a handle. */
  readonly takeLease: (() => Promise<Lease>) | undefined;
  handleOf(transaction: FollowedTransaction): Handle;
  readonly savepoints: (handle: Handle) => TxProvider<Handle>;
}

export function provideOnDriver<Handle, Root>(
  driver: BareDriver<Handle, Root>,
): TxProvider<Handle, Root> {
  const { root, takeLease, savepoints } = driver;
  const txOn = (transaction: FollowedTransaction): Tx<Handle> =>
    followedTx(transaction, driver.handleOf(transaction));
  return provideFollowed({
    root,
    pool: root,
    begin: takeLease && (async (_pool, options) => txOn(await beginOn(await takeLease(), options))),
    nest: (_handle, savepoint) => txOn(savepoint),
    savepoints,
  });
}

/** The engine has not seen the statements of a transaction that the library opened by itself. */
export function foreignHandle(handle: unknown): Error {
  const mend = "pass the root, or a handle that withTx has made; the state of any other is unknown";
  return invalid("db", handle, mend);
}
