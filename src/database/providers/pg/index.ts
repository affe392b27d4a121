import type { Pool, PoolClient } from "pg";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { PgHandle, type PgTransaction } from "../../drivers/pg/handle.js";
import { isPgPool, leaseFromPg } from "../../drivers/pg/pool.js";
import { transactionOf } from "../../followed/engine.js";
import { provideOnDriver } from "../provide.js";

export type { PgTransaction };

/**
 * The transaction provider for a pool of pg. On a handle, it gives savepoints.
 *
 * @example
 * ```ts
 * import { usePg } from "tackle/pg";
 *
 * await withTx(usePg(pgPool), (client) => client.query("insert into users values ($1)", ["first"]));
 * ```
 */
export function usePg<Root extends Pool | PgTransaction>(pool: Root): TxProvider<PoolClient, Root> {
  if (!isPgPool(pool) && !transactionOf(pool)) {
    throw invalid(
      "pool",
      pool,
      "pass a pg.Pool, or a handle that withTx has made; a lone client is shared with other work",
    );
  }
  return provideOnDriver<PoolClient, Root>({
    root: pool,
    takeLease: isPgPool(pool) ? () => leaseFromPg(pool) : undefined,
    handleOf: (transaction) => new PgHandle(transaction) as unknown as PoolClient,
    savepoints: usePg,
  });
}
