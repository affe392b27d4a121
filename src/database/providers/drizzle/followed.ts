// Drizzle's native transactions and savepoints, each on a stand-in for a connection.
import { read } from "../../../core/errors/inspect.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import type { Start } from "../../checked/engine.js";
import {
  type FollowedTransaction,
  type Lease,
  type MysqlConnection,
  query,
} from "../../followed/engine.js";
import type { Whereabouts } from "../native-call.js";
import type { SendSql } from "../native-commands.js";
import { NativeTransaction } from "../native-transaction.js";
import { asHandle, configOf } from "./handle.js";
import {
  catchConnect,
  clientOf,
  type DrizzleHandle,
  type NestMethod,
  nestOn,
  savepointStepIn,
} from "./internals.js";
import { DrizzleStandIn } from "./stand-in.js";

/** The ways to other providers that a followed transaction may need. */
interface DrizzleProviders {
  /** Becomes the handle's `transaction`. */
  readonly nest: NestMethod;
  readonly checked: (start: Start) => TxProvider<DrizzleHandle>;
}

export function beginOnDrizzle(
  db: DrizzleHandle,
  takeLease: () => Promise<Lease>,
  options: TxOptions,
  { nest, checked }: DrizzleProviders,
): Promise<Tx<DrizzleHandle>> {
  const native = new NativeTransaction(options);
  let standIn: DrizzleStandIn | undefined;
  const connect = (): Promise<object> =>
    native
      .connect(takeLease, driverSender)
      .then((lease) => (standIn = new DrizzleStandIn(native, lease, (sql) => native.command(sql))));

  return native.open<DrizzleHandle, DrizzleHandle>({
    start: (callback) =>
      catchConnect(db, connect, () => db.transaction(callback, configOf(options))),
    placeOf: (tx) => whereaboutsOf(tx, standIn),
    handleOf: (tx) => asHandle(tx, db, nest),
    checked,
  });
}

/** The engine must know which savepoint a statement comes from, so each gets a stand-in. */
export function nestOnDrizzle(
  outer: DrizzleHandle,
  savepoint: FollowedTransaction,
  options: TxOptions,
  nest: NestMethod,
): Promise<Tx<DrizzleHandle>> {
  const native = new NativeTransaction(options, savepoint);
  // The engine has opened the savepoint, and releases it when Drizzle's call has ended.
  const standIn = new DrizzleStandIn(native, savepoint.lease, (sql) => {
    const step = native.isInBody ? undefined : savepointStepIn(sql);
    if (!step) return undefined;
    return step === "roll back" ? native.rollBack() : Promise.resolve();
  });
  return native.open<DrizzleHandle, DrizzleHandle>({
    start: (callback) => nestOn(standIn, outer, callback),
    placeOf: (tx) => whereaboutsOf(tx, standIn),
    handleOf: (tx) => asHandle(tx, outer, nest),
  });
}

function whereaboutsOf(tx: DrizzleHandle, standIn: DrizzleStandIn | undefined): Whereabouts {
  if (!read(tx, "rollback")) return "in no transaction";
  return standIn && clientOf(tx) === standIn ? "on the stand-in" : "in another transaction";
}

function driverSender({ driver, connection }: Lease): SendSql {
  if (driver === "pg") return (sql) => (connection as { query: SendSql }).query(sql);
  return (sql) => query(connection as MysqlConnection, sql);
}
