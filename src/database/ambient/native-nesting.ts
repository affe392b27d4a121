// Inside a transaction, a library's `transaction(callback)` opens a savepoint. The store must know
// of it, so that `db` follows it and its rollback drops the hooks that were added in it.
import type { TxProvider } from "../../core/tx/tx-types.js";
import { withTx } from "../../core/tx/with-tx.js";
import type { EngineProviderInternals } from "../nesting/links.js";

/**
 * Opens the store's own savepoint in place of the call `db[key](...args)`, if that call would nest
 * unseen. It gives nothing for any other call, and for one with options, which only the library knows.
 */
export function nestInStore(
  store: TxProvider<unknown>,
  { nestsBy, nestsUnseen }: EngineProviderInternals,
  key: PropertyKey,
  args: readonly unknown[],
): Promise<unknown> | undefined {
  if (!nestsUnseen || !nestsBy?.includes(key)) return undefined;
  const [callback] = args;
  if (args.length !== 1 || typeof callback !== "function") return undefined;
  return withTx(store, (handle): unknown => Reflect.apply(callback, undefined, [handle]));
}
