import type { Kysely, Transaction } from "kysely";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { Tx, TxProvider } from "../../../core/tx/tx-types.js";
import { isCheckedHandle } from "../../checked/engine.js";
import { followedTx } from "../../followed/engine.js";
import { foreignHandle, provideFollowed } from "../provide.js";
import { checkedKysely } from "./checked.js";
import { beginOnKysely } from "./followed.js";
import { handleOfSavepoint, transactionBehind } from "./handle.js";
import { kyselyPoolOf } from "./pool.js";

/** The provider of savepoints inside the transaction of a handle. */
export function useKysely<DB>(handle: Transaction<DB>): TxProvider<Transaction<DB>, Kysely<DB>>;
/**
 * The transaction provider for a Kysely instance. `pool` is the pool of pg or mysql2, or the
 * better-sqlite3 database, that `db` was built on. Without it, on any dialect, the provider is a
 * checked one.
 *
 * @example
 * ```ts
 * import { useKysely } from "tackle/kysely";
 *
 * await withTx(useKysely(kysely, pgPool), (tx) => tx.insertInto("users").values({ name: "first" }).execute());
 * ```
 */
export function useKysely<DB>(
  db: Kysely<DB>,
  pool?: object,
): TxProvider<Transaction<DB>, Kysely<DB>>;
export function useKysely<DB>(
  db: Kysely<DB>,
  pool?: object,
): TxProvider<Transaction<DB>, Kysely<DB>> {
  if (typeof read(db, "getExecutor") !== "function") {
    throw invalid("db", db, "pass a Kysely instance");
  }
  if (isCheckedHandle(db) || (!db.isTransaction && pool === undefined)) return checkedKysely(db);
  if (db.isTransaction && !transactionBehind(db)) throw foreignHandle(db);
  const known = db.isTransaction ? undefined : kyselyPoolOf(pool);
  return provideFollowed<Transaction<DB>, Kysely<DB>>({
    root: db,
    pool,
    parentOf: transactionBehind,
    begin:
      known &&
      ((root, options): Promise<Tx<Transaction<DB>>> =>
        // `store.db` can stand for a transaction that was handed over to the checked engine.
        isCheckedHandle(root)
          ? Promise.resolve(checkedKysely(root).begin(options))
          : beginOnKysely(root, known, options, {
              savepoints: useKysely,
              checked: (start) => checkedKysely(root, start),
            })),
    nest: (outer, savepoint) =>
      followedTx(savepoint, handleOfSavepoint(outer, savepoint, useKysely)),
    savepoints: useKysely,
  });
}
