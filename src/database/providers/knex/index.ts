import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import { currentHandleOf } from "../../../core/tx/context.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { providerOf } from "../provide.js";
import { beginOnKnex, nestOnKnex } from "./followed.js";
import { poolsOf } from "./lease.js";
import { refuseOlderStyle } from "./older-style.js";

/**
 * The transaction provider for a knex instance. On a transaction, it gives savepoints.
 *
 * @example
 * ```ts
 * await withTx(useKnex(db), async (tx) => {
 *   await tx("orders").insert({ id: 1 });
 *   // If this fails, only the savepoint is rolled back.
 *   await trapTx(useKnex(tx), (savepoint) => savepoint("audit").insert({ order: 1 }));
 * });
 * ```
 */
export function useKnex(db: Knex): TxProvider<Knex.Transaction, Knex> {
  if (typeof db !== "function" || typeof read(db, "transaction") !== "function") {
    throw invalid("db", db, "pass a knex instance or transaction");
  }
  function begin(options: TxOptions): Promise<Tx<Knex.Transaction>> {
    const current = currentHandleOf(db) as Knex.Transaction;
    return current.isTransaction ? nestOnKnex(current, options) : beginOnKnex(current, options);
  }
  return providerOf(db, () => poolsOf(db), begin, useKnex, { runJoined: refuseOlderStyle });
}
