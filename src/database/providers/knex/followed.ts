import type { Knex } from "knex";
import { beginOn, followedTx } from "../../followed/engine.js";
import type { EngineProviderInternals } from "../../nesting/links.js";
import { retryable } from "../../nesting/retryable.js";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import { currentHandleOf } from "../../../core/tx/context.js";
import {
  internalsKey,
  internalsOf,
  type RootInternals,
  type WithInternals,
} from "../../../core/tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { leaseByCallback } from "../lease-by-callback.js";
import { adopt } from "./adopt.js";
import { commandsOf } from "./commands.js";
import { addEndings, createHandle } from "./handle.js";
import {
  type Callback,
  checkClient,
  type Client,
  type Config,
  type Connection,
  isKnexTransaction,
  type KnexTransaction,
  override,
} from "./internals.js";
import { leaseOf, onSocket } from "./lease.js";
import { followSavepoints, optionsKey } from "./savepoints.js";
import { followStatements } from "./statements.js";
import { createTemplate, knownTemplate } from "./template.js";
import { callTransaction } from "./wrapped.js";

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
  const provider: WithInternals<TxProvider<Knex.Transaction, Knex>, EngineProviderInternals> = {
    begin(options) {
      const current = currentHandleOf(db) as Knex.Transaction;
      return current.isTransaction ? savepoint(current, options) : begin(current, options);
    },
    retryable,
    root: db,
    savepoints: useKnex,
    [internalsKey]: {
      ...internalsOf<RootInternals>(db),
      onSocket: (listener) => onSocket(db.client as Client, listener),
    },
  };
  return provider;
}

function begin(db: Knex, options: TxOptions): Promise<Tx<Knex.Transaction>> {
  const client = db.client as Client;
  checkClient(client);
  // On SQLite, knex only warns of these, and the engine honours them.
  const { isolationLevel, readOnly } = client.dialect === "sqlite3" ? ({} as TxOptions) : options;
  const mode = { ...(isolationLevel && { isolationLevel }), ...(readOnly && { readOnly }) };
  return callTransaction(options, mode, (callback, begun) => {
    const own = callHost(db, callback, { ...mode }, isCalling);
    if (!isKnexTransaction(own) || own.client.transacting) return own;

    // With nothing between knex and our callback, knex need not build a handle.
    const evaluate = own._evaluateContainer.bind(own);
    return override(own, {
      _evaluateContainer(config, given) {
        const isDirect = given === callback && config.enforceForeignCheck == null;
        if (!isDirect) return evaluate(config, given);
        const opening = open(Object.assign(own, mode), config, options);
        begun(opening);
        return opening.then(({ handle }) => handle.executionPromise);
      },
    });
  });
}

/** Calls `db.transaction`, or if that is where the call has come from, what lies beneath it. */
function callHost(db: Knex, callback: Callback, config: object, isFromHost: boolean): unknown {
  if (isFromHost) {
    const full = { ...config, userParams: db.userParams as object, doNotRejectOnRollback: true };
    return (db.client as Client).transaction(callback, full, db.isTransaction ? db : null);
  }
  isCalling = true;
  try {
    return db.transaction(callback as () => Promise<unknown>, config);
  } finally {
    isCalling = false;
  }
}

async function open(
  own: KnexTransaction,
  config: Config,
  options: TxOptions,
): Promise<Tx<Knex.Transaction>> {
  const template = knownTemplate(own.client) ?? (await createTemplate(own));
  const [connection, release] = await leaseByCallback<Connection, [Connection, () => unknown]>(
    (use, fail) => override(own, { _rejecter: fail }).acquireConnection(config, use),
    (...taken) => taken,
  );
  const handle = createHandle(template, own, config, connection);
  const client = handle.client as Client;
  const lease = leaseOf(own.client, connection, commandsOf(own, client, connection), release);
  const transaction = await beginOn(lease, options);
  followStatements(client, connection, transaction);
  followSavepoints(client, transaction, handle);
  const settle = addEndings(handle, transaction);
  return followedTx(transaction, handle, (result) =>
    result.failed ? settle(false, result.error) : settle(true, result.response),
  );
}

async function savepoint(db: Knex.Transaction, options: TxOptions): Promise<Tx<Knex.Transaction>> {
  const isFromHost = isCalling;
  (await adopt(db)).checkSavepointOptions(options);
  const config = { userParams: db.userParams as object, [optionsKey]: options };
  return await callTransaction(options, {}, (callback) =>
    callHost(db, callback, config, isFromHost),
  );
}
