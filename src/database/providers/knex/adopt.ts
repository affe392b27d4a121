// Puts the engine in charge of a transaction that knex has begun.
import type { Knex } from "knex";
import {
  adoptOn,
  alreadyComplete,
  beginOn,
  type FollowedTransaction,
  transactionOf,
} from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import { commandsOf, copyOf } from "./commands.js";
import { takeOver } from "./endings.js";
import {
  type Client,
  type Connection,
  type KnexTransaction,
  knexTransactionOf,
} from "./internals.js";
import { leaseOf } from "./lease.js";
import { followSavepoints } from "./savepoints.js";

/** The engine's transaction for a handle. One that knex opened is adopted, with those around it. */
export async function adopt(handle: Knex.Transaction): Promise<FollowedTransaction> {
  const client = handle.client as Client;
  const connection = await client.acquireConnection();
  const known = transactionOf(client);
  if (known) return known;
  // Its connection may be someone else's by now.
  if (handle.isCompleted()) throw alreadyComplete();
  return adoptOne(knexTransactionOf(handle), connection, handle);
}

/** The same for one that knex has begun on behalf of `withTx`, which asked it for `mode`. */
export async function adoptAsOwn(
  handle: Knex.Transaction,
  options: TxOptions,
  mode: object,
): Promise<FollowedTransaction> {
  const client = handle.client as Client;
  if (!client.transacting) {
    throw new Error("db.transaction gave no transaction; pass a real knex instance");
  }
  if (transactionOf(client)) return adopt(handle);
  const own = knexTransactionOf(handle);
  if (own.outerTx) return adopt(handle);
  if (handle.isCompleted()) throw alreadyComplete();
  if (Object.entries(mode).some(([name, value]) => read(own, name) !== value)) {
    throw new Error("db.transaction has dropped its options; have its wrapper pass them on");
  }
  const connection = await client.acquireConnection();
  const lease = leaseOf(own.client, connection, commandsOf(copyOf(own), client, connection));
  const transaction = await beginOn({ ...lease, isBegun: true }, options);
  follow(own, connection, transaction, handle);
  return transaction;
}

function adoptOne(
  own: KnexTransaction,
  connection: Connection,
  handle = own.transactor,
): FollowedTransaction {
  const known = transactionOf(own.trxClient);
  if (known) return known;
  const parent = own.outerTx ? adoptOne(own.outerTx, connection) : undefined;
  const commands = commandsOf(copyOf(own), own.trxClient, connection);
  const transaction = parent
    ? parent.createSavepoint({ commands, isAdopted: true })
    : adoptOn(leaseOf(own.client, connection, commands), { readOnly: own.readOnly });
  follow(own, connection, transaction, handle);
  return transaction;
}

function follow(
  own: KnexTransaction,
  connection: Connection,
  transaction: FollowedTransaction,
  handle: Knex.Transaction | undefined,
): void {
  // A savepoint that knex has already opened or queued comes first.
  void transaction.waitForSavepoints(own._lastChild);
  takeOver(own, connection, transaction, transaction.isAdopted ? { hasThrown: false } : undefined);
  followSavepoints(own.trxClient, transaction, handle);
}
