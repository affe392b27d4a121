// Kysely's native transaction, which its driver begins and ends on a stand-in for a connection.
import type { Kysely, Transaction } from "kysely";
import { read } from "../../../core/errors/inspect.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import type { Start } from "../../checked/engine.js";
import { NativeTransaction } from "../native-transaction.js";
import { handleOfNative, type Savepoints } from "./handle.js";
import { catchConnectionRequest, withConnection } from "./internals.js";
import { type KyselyPool, leaseFromKysely } from "./pool.js";
import { KyselyStandIn } from "./stand-in.js";

/** The other providers that a followed transaction may need. */
interface KyselyProviders<DB> {
  readonly savepoints: Savepoints;
  readonly checked: (start: Start) => TxProvider<Transaction<DB>>;
}

export function beginOnKysely<DB>(
  db: Kysely<DB>,
  pool: KyselyPool,
  options: TxOptions,
  { savepoints, checked }: KyselyProviders<DB>,
): Promise<Tx<Transaction<DB>>> {
  const native = new NativeTransaction(options);
  const standIn = new KyselyStandIn(native, () => leaseFromKysely(db, pool));
  return native.open<Transaction<DB>, Transaction<DB>>({
    start(callback) {
      let builder = db.transaction();
      if (options.isolationLevel) builder = builder.setIsolationLevel(options.isolationLevel);
      // Kysely has had access modes since 0.28.
      if (options.readOnly && read(builder, "setAccessMode")) {
        builder = builder.setAccessMode("read only");
      }
      const provide = standIn.provide.bind(standIn);
      return catchConnectionRequest(db, provide, () => builder.execute(callback));
    },
    async placeOf(tx) {
      if (!read(tx, "isTransaction")) return "in no transaction";
      const isOurs = await withConnection(tx, (each) =>
        Promise.resolve(each === standIn.connection),
      );
      if (isOurs && !standIn.isUsed) return "in no transaction";
      return isOurs && native.transaction ? "on the stand-in" : "in another transaction";
    },
    handleOf: (tx, transaction) => handleOfNative(tx, db, transaction, savepoints),
    checked,
  });
}
