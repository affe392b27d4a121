import type { Knex } from "knex";
import { beginInside, beginOn, retryable, txOf } from "../../connection/provider.js";
import type { Transaction } from "../../connection/transaction.js";
import { read } from "../../errors/inspect.js";
import { invalid } from "../../errors/invalid-parameter-error.js";
import { currentHandleOf } from "../../tx/context.js";
import { internalsKey, type WithInternals } from "../../tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../tx/tx-types.js";
import { commandsOf, type Identity } from "./commands.js";
import { addEndings, createHandle } from "./handle.js";
import type { Client, Connection } from "./internals.js";
import { leaseOf, onSocket, takeConnection } from "./lease.js";
import { followStatements } from "./statements.js";
import { adopt, followSavepoints, refuseOracleSavepoints } from "./take-over.js";
import { createTemplate, knownTemplate, type Template } from "./template.js";

/** It names transactions and savepoints. knex's own names are "trx" and a number. */
let count = 0;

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
  const provider: WithInternals<TxProvider<Knex.Transaction, Knex>> = {
    begin(options) {
      const current = currentHandleOf(db) as Knex.Transaction;
      return current.isTransaction ? savepoint(current, options) : begin(db, options);
    },
    retryable,
    root: db,
    savepoints: useKnex,
    [internalsKey]: { onSocket: (listener) => onSocket(db.client as Client, listener) },
  };
  return provider;
}

async function begin(db: Knex, options: TxOptions): Promise<Tx<Knex.Transaction>> {
  const client = db.client as Client;
  const template = knownTemplate(client) ?? (await createTemplate(client));
  const txid = `trx_${++count}`;
  const [connection, release] = await takeConnection(template.transaction, client, txid);
  const handle = createHandle(template, db, connection);
  const lease = leaseOf(identify(template, txid, db, handle), connection, release);
  return bind(handle, connection, await beginOn(lease, options));
}

async function savepoint(db: Knex.Transaction, options: TxOptions): Promise<Tx<Knex.Transaction>> {
  const client = db.client as Client;
  refuseOracleSavepoints(client);
  const parent = await adopt(db);
  const template = knownTemplate(client) ?? (await createTemplate(client));
  const connection = parent.session.lease.connection as Connection;
  const handle = Object.assign(createHandle(template, db, connection), { parentTransaction: db });
  const commands = commandsOf(identify(template, `trx_${++count}`, db, handle), connection);
  return bind(handle, connection, await beginInside(parent, options, commands));
}

function identify(template: Template, txid: string, db: Knex, handle: Knex): Identity {
  const methods = template.transaction;
  return { methods, txid, client: db.client as Client, trxClient: handle.client as Client };
}

function bind(
  handle: Knex.Transaction,
  connection: Connection,
  transaction: Transaction,
): Tx<Knex.Transaction> {
  const client = handle.client as Client;
  followStatements(client, connection, transaction);
  followSavepoints(client, transaction, handle);
  const settle = addEndings(handle, transaction);
  return txOf(transaction, handle, {
    afterEnd: (result) =>
      result.failed ? settle(false, result.error) : settle(true, result.response),
  });
}
