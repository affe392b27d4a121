import type { Connection } from "mysql2";
import type { Pool, PoolConnection } from "mysql2/promise";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { Mysql2Handle, type Mysql2Transaction } from "../../drivers/mysql2/handle.js";
import { callbackPoolOf, leaseFromMysql2 } from "../../drivers/mysql2/pool.js";
import { transactionOf } from "../../followed/engine.js";
import { provideOnDriver } from "../provide.js";

export type { Mysql2Transaction };

/** mysql2's types say that `connection` gives promises, but it takes callbacks. So ours come first. */
type Mysql2Connection = Mysql2Transaction & {
  readonly connection: Pick<Connection, "execute" | "promise">;
} & PoolConnection;

/**
 * The transaction provider for a promise pool of mysql2. On a handle, it gives savepoints.
 *
 * @example
 * ```ts
 * import { useMysql2 } from "tackle/mysql2";
 *
 * await withTx(useMysql2(mysqlPool), (tx) => tx.execute("insert into users values (?)", ["first"]));
 * ```
 */
export function useMysql2<Root extends Pool | Mysql2Transaction>(
  pool: Root,
): TxProvider<Mysql2Connection, Root> {
  const inner = callbackPoolOf(read(pool, "pool"));
  if (!inner && !transactionOf(pool)) {
    throw invalid(
      "pool",
      pool,
      "pass a pool of mysql2/promise, or a handle that withTx has made; for a callback pool, call promise()",
    );
  }
  return provideOnDriver<Mysql2Connection, Root>({
    root: pool,
    takeLease: inner && (() => leaseFromMysql2(pool)),
    handleOf: (transaction) => new Mysql2Handle(transaction) as unknown as Mysql2Connection,
    savepoints: useMysql2,
  });
}
