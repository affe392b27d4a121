import type { Knex } from "knex";
import { beginInside, beginOn, retryable, txOf } from "../../connection/provider.js";
import type { Transaction } from "../../connection/transaction.js";
import { read } from "../../errors/inspect.js";
import { invalid } from "../../errors/invalid-parameter-error.js";
import { currentHandleOf } from "../../tx/context.js";
import { internalsKey, type WithInternals } from "../../tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../tx/tx-types.js";
import { borrow } from "../borrow.js";
import { commandsOf } from "./commands.js";
import { addEndings, createHandle } from "./handle.js";
import {
  type Callback,
  checkClient,
  type Client,
  type Connection,
  isOutermost,
  type KnexTransaction,
  override,
} from "./internals.js";
import { leaseOf, onSocket } from "./lease.js";
import { followStatements } from "./statements.js";
import { adopt, followSavepoints, refuseOracleSavepoints } from "./take-over.js";
import { createTemplate, knownTemplate } from "./template.js";
import { callbackFor } from "./wrapped.js";

/** It names savepoints. knex's own names are "trx" and a number. */
let count = 0;
/** Whether `db.transaction` is being called. It may have been replaced by one that calls `withTx`. */
let isCalling = false;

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
      return current.isTransaction ? savepoint(current, options) : begin(current, options);
    },
    retryable,
    root: db,
    savepoints: useKnex,
    [internalsKey]: { onSocket: (listener) => onSocket(db.client as Client, listener) },
  };
  return provider;
}

/** Calls `db.transaction`, with whatever the user has hung on it. */
function begin(db: Knex, options: TxOptions): Promise<Tx<Knex.Transaction>> {
  return new Promise((resolve, reject) => {
    const client = db.client as Client;
    checkClient(client);
    // On SQLite, knex only warns of these, and the engine honours them.
    const { isolationLevel, readOnly } = client.dialect === "sqlite3" ? ({} as TxOptions) : options;
    const mode = { ...(isolationLevel && { isolationLevel }), ...(readOnly && { readOnly }) };
    let hasBegun = false;
    const begun = (tx: Tx<Knex.Transaction> | Promise<Tx<Knex.Transaction>>): void => {
      hasBegun = true;
      resolve(tx);
    };
    const callback = callbackFor(options, mode, () => ended, begun);
    const own = callTransaction(db, callback, { ...mode });
    const ended = Promise.resolve(own);
    ended.then(() => {
      if (hasBegun) return;
      reject(new Error("db.transaction returned without calling back; pass a real knex instance"));
    }, reject);
    if (!isOutermost(own)) return;

    // With nothing between knex and our callback, knex need not build a handle.
    const evaluate = own._evaluateContainer.bind(own);
    override(own, {
      _evaluateContainer(config, given) {
        if (given !== callback || config.enforceForeignCheck != null)
          return evaluate(config, given);
        const opening = open(db, Object.assign(own, mode), config, options);
        begun(opening);
        return opening.then(({ handle }) => handle.executionPromise);
      },
    });
  });
}

function callTransaction(db: Knex, callback: Callback, config: object): unknown {
  if (isCalling) return (db.client as Client).transaction(callback, config);
  isCalling = true;
  try {
    return db.transaction(callback as () => Promise<unknown>, config);
  } finally {
    isCalling = false;
  }
}

async function open(
  db: Knex,
  own: KnexTransaction,
  config: object,
  options: TxOptions,
): Promise<Tx<Knex.Transaction>> {
  const template = knownTemplate(own.client) ?? (await createTemplate(own.client));
  const [connection, release] = await borrow<Connection, [Connection, () => unknown]>(
    (use, fail) => override(own, { _rejecter: fail }).acquireConnection(config, use),
    (...taken) => taken,
  );
  const handle = createHandle(template, db, connection, own);
  const commands = commandsOf(own, handle.client as Client, connection);
  const lease = leaseOf(own.client, connection, commands, release);
  return bind(handle, connection, await beginOn(lease, options));
}

async function savepoint(db: Knex.Transaction, options: TxOptions): Promise<Tx<Knex.Transaction>> {
  const client = db.client as Client;
  refuseOracleSavepoints(client);
  const parent = await adopt(db);
  const template = knownTemplate(client) ?? (await createTemplate(client));
  const connection = parent.session.lease.connection as Connection;
  const handle = Object.assign(createHandle(template, db, connection), { parentTransaction: db });
  const own = Object.create(template.transaction) as KnexTransaction;
  Object.assign(own, { txid: `trx_${++count}`, client, outerTx: {} });
  const commands = commandsOf(own, handle.client as Client, connection);
  return bind(handle, connection, await beginInside(parent, options, commands));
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
  return txOf(transaction, handle, (result) =>
    result.failed ? settle(false, result.error) : settle(true, result.response),
  );
}
