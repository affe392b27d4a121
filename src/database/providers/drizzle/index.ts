import { isCheckedHandle } from "../../checked/engine.js";
import { type Lease, transactionOf } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { withTx } from "../../../core/tx/with-tx.js";
import { callbackPoolOf, leaseFromMysql2 } from "../../drivers/mysql2/pool.js";
import { isPgPool, leaseFromPg } from "../../drivers/pg/pool.js";
import { provideFollowed } from "../provide.js";
import { checkedDrizzle } from "./checked.js";
import { begin, type Database, driverOf, nest } from "./followed.js";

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
  const session = read(db, "session");
  if (!driverOf(session) || isCheckedHandle(db)) {
    return checkedDrizzle(db) as TxProvider<unknown, never>;
  }
  const lend = lenderOf(read(session, "client"));
  if (!lend && !parentOf(db)) {
    throw invalid(
      "db",
      db,
      "pass a Drizzle database on a pool of node-postgres or mysql2, or a handle that withTx has made",
    );
  }
  return provideFollowed<Database, Database>({
    root: db as Database,
    pool: read(session, "client"),
    parentOf,
    begin: lend && ((root, options) => begin(root, lend, options, nested)),
    nest: (outer, savepoint, options) => nest(outer, savepoint, options, nested),
    savepoints: (handle) => useDrizzle(handle) as TxProvider<Database>,
  });
}

function lenderOf(client: unknown): (() => Promise<Lease>) | undefined {
  if (isPgPool(client)) return () => leaseFromPg(client);
  return callbackPoolOf(client) && (() => leaseFromMysql2(client as object));
}

function parentOf(db: unknown): ReturnType<typeof transactionOf> {
  return transactionOf(read(read(db, "session"), "client"));
}

/** Goes around Drizzle's own, which names concurrent savepoints alike and trusts their ends. */
function nested(
  this: Database,
  body: (handle: Database) => unknown,
  config?: object,
): Promise<unknown> {
  const options = {
    isolationLevel: read(config, "isolationLevel") as TxOptions["isolationLevel"],
    readOnly: read(config, "accessMode") === "read only",
  };
  return withTx(useDrizzle(this), (handle) => body(handle), options);
}
