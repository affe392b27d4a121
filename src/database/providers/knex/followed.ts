// Every transaction and savepoint starts with a call of `db.transaction`, so that its wrappers run.
// If none stands between knex and the callback, tackle takes the shortcut of `openDirectly`.
import type { Knex } from "knex";
import type { Tx, TxOptions } from "../../../core/tx/tx-types.js";
import { beginOn } from "../../followed/engine.js";
import { ignore } from "../../nesting/failure.js";
import { leaseByCallback } from "../lease-by-callback.js";
import { adopt } from "./adopt.js";
import { commandsOf } from "./commands.js";
import { knexTx } from "./endings.js";
import { addEndMethods, buildHandle } from "./handle.js";
import { catchSettling, checkClient, isKnexTransaction, offerStart } from "./internals.js";
import { leaseOf } from "./lease.js";
import type {
  KnexCallback,
  KnexClient,
  KnexConfig,
  KnexConnection,
  KnexTransaction,
} from "./private-types.js";
import { followSavepoints, optionsKey } from "./savepoints.js";
import { followStatements } from "./statements.js";
import { createTemplate, knownTemplate } from "./template.js";
import { holdTransaction } from "./wrapped.js";

/** Whether tackle is calling `db.transaction`. Users may replace that with a call of `withTx`. */
let isInDbTransaction = false;

export function beginOnKnex(db: Knex, options: TxOptions): Promise<Tx<Knex.Transaction>> {
  const client = db.client as KnexClient;
  checkClient(client);
  // On SQLite, knex would ignore these two with a warning. The engine honours them there.
  const { isolationLevel, readOnly } = client.dialect === "sqlite3" ? ({} as TxOptions) : options;
  const mode = { ...(isolationLevel && { isolationLevel }), ...(readOnly && { readOnly }) };
  return holdTransaction(options, mode, (callback, takeShortcut) => {
    const native = callTransaction(db, callback, { ...mode }, isInDbTransaction);
    if (!isKnexTransaction(native) || native.client.transacting) return native;

    offerStart(native, (config, given) => {
      if (given !== callback || config.enforceForeignCheck != null) return undefined;
      // A wrapper may have dropped the mode.
      const opening = openDirectly(Object.assign(native, mode), config, options);
      takeShortcut(opening);
      return opening.then(({ handle }) => handle.executionPromise);
    });
    return native;
  });
}

export async function nestOnKnex(
  db: Knex.Transaction,
  options: TxOptions,
): Promise<Tx<Knex.Transaction>> {
  const isReentered = isInDbTransaction;
  (await adopt(db)).checkSavepointOptions(options);
  const config = { userParams: db.userParams as object, [optionsKey]: options };
  return await holdTransaction(options, {}, (callback) =>
    callTransaction(db, callback, config, isReentered),
  );
}

/** Calls `db.transaction`. If that has itself called `withTx`, the client's method is called instead. */
function callTransaction(
  db: Knex,
  callback: KnexCallback,
  config: object,
  isReentered: boolean,
): unknown {
  if (isReentered) {
    const full = { ...config, userParams: db.userParams as object, doNotRejectOnRollback: true };
    return (db.client as KnexClient).transaction(callback, full, db.isTransaction ? db : null);
  }
  isInDbTransaction = true;
  try {
    return db.transaction(callback as () => Promise<unknown>, config);
  } finally {
    isInDbTransaction = false;
  }
}

/** Does knex's part for a native transaction: takes the connection, begins, and builds the handle. */
async function openDirectly(
  native: KnexTransaction,
  config: KnexConfig,
  options: TxOptions,
): Promise<Tx<Knex.Transaction>> {
  const template = knownTemplate(native.client) ?? (await createTemplate(native));
  const [connection, release] = await takeConnection(native, config);
  const handle = buildHandle(template, native, config, connection);
  const client = handle.client as KnexClient;
  const commands = commandsOf(native, client, connection);
  const transaction = await beginOn(leaseOf(native.client, connection, commands, release), options);
  followStatements(client, connection, transaction);
  followSavepoints(client, transaction, handle);
  return knexTx(transaction, handle, addEndMethods(handle, transaction));
}

function takeConnection(
  native: KnexTransaction,
  config: KnexConfig,
): Promise<[KnexConnection, () => unknown]> {
  return leaseByCallback<KnexConnection, [KnexConnection, () => unknown]>(
    (use, fail) => {
      // On Oracle, knex reports a failure to give the connection back by settling the transaction.
      catchSettling(native, ignore, fail);
      return native.acquireConnection(config, use);
    },
    (...taken) => taken,
  );
}
