import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { withTx } from "../../../core/tx/with-tx.js";
import { isCheckedHandle, type Start } from "../../checked/engine.js";
import { callbackPoolOf, leaseFromMysql2 } from "../../drivers/mysql2/pool.js";
import { isPgPool, leaseFromPg } from "../../drivers/pg/pool.js";
import { type FollowedTransaction, type Lease, transactionOf } from "../../followed/engine.js";
import { provideFollowed } from "../provide.js";
import { checkedDrizzle } from "./checked.js";
import { beginOnDrizzle, nestOnDrizzle } from "./followed.js";
import { optionsIn } from "./handle.js";
import { clientOf, driverOf, type DrizzleHandle } from "./internals.js";

/** A Drizzle database or transaction. */
export interface DrizzleDatabase {
  transaction(...args: never): unknown;
  execute(...args: never): unknown;
}

/** The same for SQLite, on a driver that is not synchronous. */
export interface DrizzleSqliteDatabase {
  transaction(...args: never): unknown;
  run(...args: never): PromiseLike<unknown>;
}

/** The type of the handle in `db.transaction`. */
export type DrizzleTransaction<Db> = Db extends {
  transaction(body: (tx: infer Tx) => Promise<never>): unknown;
}
  ? Tx
  : never;

/**
 * The transaction provider for a Drizzle database on a pool of node-postgres or mysql2. On
 * another async driver it is a checked one. On a handle, it gives savepoints.
 *
 * @example
 * ```ts
 * import { useDrizzle } from "tackle/drizzle";
 *
 * await withTx(useDrizzle(drizzleDb), (tx) => tx.insert(users).values({ name: "first" }));
 * ```
 */
export function useDrizzle<Db extends DrizzleDatabase | DrizzleSqliteDatabase>(
  db: Db,
): TxProvider<DrizzleTransaction<Db>, Db>;
export function useDrizzle(db: unknown): TxProvider<unknown, unknown> {
  if (!driverOf(db) || isCheckedHandle(db)) return checkedDrizzle(db) as TxProvider<unknown, never>;
  const pool = clientOf(db);
  const takeLease = leaseTakerOf(pool);
  if (!takeLease && !parentOf(db)) {
    throw invalid(
      "db",
      db,
      "pass a Drizzle database on a pool of node-postgres or mysql2, or a handle that withTx has made",
    );
  }
  return provideFollowed<DrizzleHandle, DrizzleHandle>({
    root: db as DrizzleHandle,
    pool,
    parentOf,
    begin: takeLease && ((root, options) => beginOnEither(root, takeLease, options)),
    nest: (outer, savepoint, options) => nestOnDrizzle(outer, savepoint, options, nestByWithTx),
    savepoints: (handle) => useDrizzle(handle) as TxProvider<DrizzleHandle>,
  });
}

function beginOnEither(
  db: DrizzleHandle,
  takeLease: () => Promise<Lease>,
  options: TxOptions,
): Promise<Tx<DrizzleHandle>> {
  const checked = (start?: Start): TxProvider<DrizzleHandle> =>
    checkedDrizzle(db, start) as TxProvider<DrizzleHandle>;
  // `store.db` can stand for a transaction that was handed over to the checked engine.
  if (isCheckedHandle(db)) return Promise.resolve(checked().begin(options));
  return beginOnDrizzle(db, takeLease, options, { nest: nestByWithTx, checked });
}

function leaseTakerOf(pool: unknown): (() => Promise<Lease>) | undefined {
  if (isPgPool(pool)) return () => leaseFromPg(pool);
  return callbackPoolOf(pool) && (() => leaseFromMysql2(pool as object));
}

function parentOf(db: unknown): FollowedTransaction | undefined {
  return transactionOf(clientOf(db));
}

/** A handle's `transaction`. The native one gives concurrent savepoints one name, and checks no outcome. */
function nestByWithTx(
  this: DrizzleHandle,
  body: (handle: DrizzleHandle) => unknown,
  config?: object,
): Promise<unknown> {
  return withTx(useDrizzle(this), (handle) => body(handle), optionsIn(config));
}
