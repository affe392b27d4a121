// Puts the engine in charge of a transaction that knex has begun.
import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import {
  adoptOn,
  alreadyComplete,
  beginOn,
  type FollowedTransaction,
  transactionOf,
} from "../../followed/engine.js";
import { commandsOf, shallowCopy } from "./commands.js";
import { knexTransactionOf, savepointsEnded } from "./internals.js";
import { leaseOf } from "./lease.js";
import type { KnexClient, KnexConnection, KnexTransaction } from "./private-types.js";
import { followSavepoints } from "./savepoints.js";
import { takeOver } from "./take-over.js";

/** The engine's transaction for a handle. One that knex opened is adopted, with those around it. */
export async function adopt(handle: Knex.Transaction): Promise<FollowedTransaction> {
  const client = handle.client as KnexClient;
  const connection = await client.acquireConnection();
  const known = transactionOf(client);
  if (known) return known;
  // The connection of an ended transaction may be someone else's by now.
  if (handle.isCompleted()) throw alreadyComplete();
  return adoptOne(knexTransactionOf(handle), connection, handle);
}

/** The engine's transaction for a handle that `withTx` has had knex open, with the options in `mode`. */
export async function followForWithTx(
  handle: Knex.Transaction,
  options: TxOptions,
  mode: object,
): Promise<FollowedTransaction> {
  const client = handle.client as KnexClient;
  if (!client.transacting) {
    throw new Error("db.transaction gave no transaction; pass a real knex instance");
  }
  if (transactionOf(client)) return adopt(handle);
  const native = knexTransactionOf(handle);
  if (native.outerTx) return adopt(handle);
  if (handle.isCompleted()) throw alreadyComplete();
  if (Object.entries(mode).some(([name, value]) => read(native, name) !== value)) {
    throw new Error("db.transaction has dropped its options; have its wrapper pass them on");
  }
  const connection = await client.acquireConnection();
  const lease = leaseOf(
    native.client,
    connection,
    commandsOf(shallowCopy(native), client, connection),
  );
  const transaction = await beginOn({ ...lease, isBegun: true }, options);
  followNative(native, connection, transaction, handle);
  return transaction;
}

function adoptOne(
  native: KnexTransaction,
  connection: KnexConnection,
  handle = native.transactor,
): FollowedTransaction {
  const known = transactionOf(native.trxClient);
  if (known) return known;
  const parent = native.outerTx ? adoptOne(native.outerTx, connection) : undefined;
  const commands = commandsOf(shallowCopy(native), native.trxClient, connection);
  const transaction = parent
    ? parent.createSavepoint({ commands, isAdopted: true })
    : adoptOn(leaseOf(native.client, connection, commands), { readOnly: native.readOnly });
  followNative(native, connection, transaction, handle);
  return transaction;
}

function followNative(
  native: KnexTransaction,
  connection: KnexConnection,
  transaction: FollowedTransaction,
  handle: Knex.Transaction | undefined,
): void {
  // A savepoint that knex has already opened or queued comes first.
  void transaction.waitForSavepoints(savepointsEnded(native));
  takeOver(
    native,
    connection,
    transaction,
    transaction.isAdopted ? { hasThrown: false } : undefined,
  );
  followSavepoints(native.trxClient, transaction, handle);
}
