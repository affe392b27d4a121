// Kysely's own transaction, whose driver begins and ends it on a stand-in for a connection.
import type { Kysely, Transaction } from "kysely";
import { isCheckedHandle } from "../../checked/engine.js";
import { read } from "../../../core/errors/inspect.js";
import type { Tx, TxOptions } from "../../../core/tx/tx-types.js";
import { NativeTransaction } from "../native-transaction.js";
import { catchCall } from "../../nesting/replace-method.js";
import { checkedKysely } from "./checked.js";
import { type Savepoints, takeOver } from "./handle.js";
import { leaseFromKysely, type Pool } from "./pool.js";
import { StandIn } from "./stand-in.js";

export function begin<DB>(
  db: Kysely<DB>,
  pool: Pool,
  options: TxOptions,
  savepoints: Savepoints,
): Promise<Tx<Transaction<DB>>> {
  if (isCheckedHandle(db)) return Promise.resolve(checkedKysely(db).begin(options));
  const own = new NativeTransaction(options);
  const standIn = new StandIn(own, () => leaseFromKysely(db, pool));
  return own.open<Transaction<DB>, Transaction<DB>>({
    start(callback) {
      let builder = db.transaction();
      if (options.isolationLevel) builder = builder.setIsolationLevel(options.isolationLevel);
      // Kysely has had access modes since 0.28.
      if (options.readOnly && read(builder, "setAccessMode")) {
        builder = builder.setAccessMode("read only");
      }
      const provide = standIn.provide.bind(standIn);
      return catchCall(db.getExecutor(), "provideConnection", provide, () =>
        builder.execute(callback),
      );
    },
    async placeOf(tx) {
      if (!read(tx, "isTransaction")) return "in no transaction";
      const isOurs = await tx
        .getExecutor()
        .provideConnection((each) => Promise.resolve(each === standIn.connection));
      if (isOurs && !standIn.isUsed) return "in no transaction";
      return isOurs && own.transaction ? "on the stand-in" : "in another transaction";
    },
    handleOf: (tx, transaction) => takeOver(tx, db, transaction, savepoints),
    checked: (start) => checkedKysely(db, start),
  });
}
