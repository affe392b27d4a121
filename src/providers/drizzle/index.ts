import { transactionOf } from "../../connection/provider.js";
import type { Lease } from "../../connection/lease.js";
import { read } from "../../errors/inspect.js";
import { invalid } from "../../errors/invalid-parameter-error.js";
import type { TxOptions, TxProvider } from "../../tx/tx-types.js";
import { withTx } from "../../tx/with-tx.js";
import { Mysql2Handle } from "../mysql2/handle.js";
import { callbackPoolOf, lendFrom as lendFromMysql2 } from "../mysql2/pool.js";
import { PgHandle } from "../pg/handle.js";
import { isPgPool, lendFrom as lendFromPg } from "../pg/pool.js";
import { provide } from "../provide.js";
import { createTransaction, driverOf, type Session } from "./internals.js";

/** A Drizzle database or transaction. Those for SQLite have no `execute`. */
export interface DrizzleDatabase {
  transaction(...args: never): unknown;
  execute(...args: never): unknown;
}

/** The type of the handle in `db.transaction`. */
export type DrizzleTransaction<Db> = Db extends {
  transaction(body: (tx: infer Tx) => Promise<never>): unknown;
}
  ? Tx
  : never;

/**
 * The transaction provider for a Drizzle database on a pool of node-postgres or mysql2. On a
 * handle, it gives savepoints.
 *
 * @example
 * ```ts
 * import { useDrizzle } from "tackle/drizzle";
 *
 * await withTx(useDrizzle(drizzleDb), (tx) => tx.insert(users).values({ name: "first" }));
 * ```
 */
export function useDrizzle<Db extends DrizzleDatabase>(
  db: Db,
): TxProvider<DrizzleTransaction<Db>, Db>;
export function useDrizzle(db: unknown): TxProvider<unknown> {
  const session = read(db, "session") as Session;
  const driver = driverOf(session);
  const lend = driver && lenderOf(session.client);
  if (!driver || (!lend && !parentOf(db))) {
    throw invalid(
      "db",
      db,
      "pass a Drizzle database on a pool of node-postgres or mysql2, or a handle that withTx has made",
    );
  }
  return provide<unknown, unknown>({
    root: db,
    lend,
    parentOf,
    async bind(transaction) {
      const client = driver === "pg" ? new PgHandle(transaction) : new Mysql2Handle(transaction);
      const handle = await createTransaction(session, client, transaction.depth);
      return { handle: Object.assign(handle, { transaction: nested }) };
    },
    savepoints: (handle) => useDrizzle(handle as DrizzleDatabase),
  });
}

function lenderOf(client: unknown): (() => Promise<Lease>) | undefined {
  if (isPgPool(client)) return () => lendFromPg(client);
  const pool = callbackPoolOf(client);
  return pool && (() => lendFromMysql2(pool));
}

function parentOf(db: unknown): ReturnType<typeof transactionOf> {
  return transactionOf(read(read(db, "session"), "client"));
}

/** In place of Drizzle's own, which names concurrent savepoints alike and trusts their ends. */
function nested(
  this: DrizzleDatabase,
  body: (handle: unknown) => unknown,
  config?: object,
): Promise<unknown> {
  const options = {
    isolationLevel: read(config, "isolationLevel") as TxOptions["isolationLevel"],
    readOnly: read(config, "accessMode") === "read only",
  };
  return withTx(useDrizzle(this), (handle) => body(handle), options);
}
