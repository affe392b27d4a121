// Puts the engine in charge of the transactions and savepoints that knex opens by itself.
import type { Knex } from "knex";
import { callBody, transactionOf } from "../../connection/provider.js";
import { alreadyComplete } from "../../connection/refusals.js";
import { Session } from "../../connection/session.js";
import { Transaction } from "../../connection/transaction.js";
import { TxAbortedError } from "../../errors/tx-errors.js";
import { attempt, same } from "../../match/attempt.js";
import { reportStray } from "../../match/observers.js";
import { holds } from "../../match/walk.js";
import { commandsOf, identityOf } from "./commands.js";
import { commit, rollback, type Settle } from "./endings.js";
import {
  type Callback,
  type Client,
  type Connection,
  type Context,
  contextOf,
  inherited,
  type KnexTransaction,
  knexTransactionOf,
} from "./internals.js";
import { leaseOf } from "./lease.js";
import { followStatements } from "./statements.js";

/** The engine's transaction for a handle. One that knex opened is adopted, with those around it. */
export async function adopt(handle: Knex.Transaction): Promise<Transaction> {
  const client = handle.client as Client;
  const connection = await client.acquireConnection();
  const known = transactionOf(client);
  if (known) return known;
  // Its connection may be someone else's by now.
  if (handle.isCompleted()) throw alreadyComplete();
  return adoptOne(knexTransactionOf(handle), connection, handle);
}

function adoptOne(
  own: KnexTransaction,
  connection: Connection,
  handle = own.transactor,
): Transaction {
  const known = transactionOf(own.trxClient);
  if (known) return known;
  const parent = own.outerTx ? adoptOne(own.outerTx, connection) : undefined;
  const identity = identityOf(own);
  // knex releases the connection itself, once its promise is settled.
  const session =
    parent?.session ??
    new Session<Transaction>(
      leaseOf(identity, connection, () => undefined),
      {},
      own.readOnly,
    );
  const commands = commandsOf(identity, connection);
  const transaction = new Transaction(session, parent, { commands, isAdopted: true });
  // A savepoint that knex has already opened or queued comes first.
  void transaction.waitForSavepoints(own._lastChild);
  takeOver(own, connection, transaction, () => false);
  followSavepoints(own.trxClient, transaction, handle);
  return transaction;
}

export function refuseOracleSavepoints({ driverName }: Client): void {
  if (driverName.includes("oracle")) {
    throw new Error("knex's Oracle driver commits when a savepoint ends; use one transaction");
  }
}

/** Makes a handle's `transaction`, its `batchInsert` and SQLite's `alter` go through the engine. */
export function followSavepoints(
  client: Client,
  parent: Transaction,
  handle: Knex.Transaction | undefined,
): void {
  client.transaction = function (this: Client, callback, config, outer) {
    return openSavepoint(this, { parent, handle, isInternal: !outer }, callback, config);
  };
  if (!handle) return;
  const context = contextOf(handle);
  const { batchInsert } = context;
  // knex opens this one as the user would, so it is told apart here.
  context.batchInsert = (...args) => {
    const internal: Pick<Client, "transaction"> = {
      transaction: (callback) => client.transaction(callback),
    };
    return batchInsert.apply(internal as unknown as Context, args);
  };
}

interface Place {
  readonly parent: Transaction;
  readonly handle: Knex.Transaction | undefined;
  readonly isInternal: boolean;
}

function openSavepoint(
  client: Client,
  { parent, handle, isInternal }: Place,
  callback: Callback,
  config?: object,
): KnexTransaction {
  refuseOracleSavepoints(client);
  let savepoint: Transaction;
  let hasThrown = false;
  let leave: () => void;

  function body(inner: Knex.Transaction): unknown {
    followSavepoints(own.trxClient, savepoint, inner);
    return attempt(
      () => callBody(savepoint, inner, () => callback(inner)),
      same,
      (thrown) => {
        // knex takes a rejection with `undefined` for a quiet rollback.
        hasThrown = true;
        throw thrown;
      },
    );
  }

  // knex waits for this `_lastChild`, and puts in its place a promise for the savepoint's end.
  const outer = {
    _lastChild: parent.waitForSavepoints(new Promise<void>((resolve) => (leave = resolve)), config),
    isCompleted: () => parent.isEnding,
    transactor: handle,
  };
  const own = inherited(client).transaction.call(client, body, config, outer);
  void outer._lastChild.then(() => leave());
  own.savepoint = (connection) => {
    const commands = commandsOf(identityOf(own), connection);
    savepoint = new Transaction(parent.session, parent, {
      commands,
      isInternal,
      options: parent.keeper && config,
    });
    savepoint.onEnd(leave);
    takeOver(own, connection, savepoint, () => hasThrown);
    return savepoint.begin();
  };
  return own;
}

function takeOver(
  own: KnexTransaction,
  connection: Connection,
  transaction: Transaction,
  hasThrown: () => boolean,
): void {
  let settledWith: { readonly value: unknown } | undefined;

  const settle: Settle = (isResolved, value) => {
    if (settledWith) {
      // A callback that ends its savepoint and then throws has nobody left to tell.
      if (hasThrown() && !holds(settledWith.value, value)) {
        reportStray("the callback of a finished savepoint", value);
      }
      return;
    }
    settledWith = { value };
    (isResolved ? own._resolver : own._rejecter)(value);
    // Waiting on a rejected promise would hide that nobody else does.
    if (isResolved && !transaction.parent) void own._promise.then(runHooks, runHooks);
    else runHooks();
  };

  function runHooks(): void {
    // After DDL has ended the transaction, the savepoints that were released in it are stored.
    const outcome = transaction.kind === "nothing" ? "committed" : transaction.ended?.outcome;
    if (outcome === "committed" || outcome === "rolled back") transaction.hooks.settle(outcome);
  }

  followStatements(own.trxClient, connection, transaction);
  own.commit = own.release = (_connection, value) => {
    own._completed = true;
    return commit(transaction, value, settle);
  };
  own.rollback = own.rollbackTo = (_connection, error) => {
    own._completed = true;
    if (error !== undefined || hasThrown()) return rollback(transaction, error, false, settle);
    const isQuiet = own.doNotRejectOnRollback === true;
    return rollback(transaction, isQuiet ? undefined : new TxAbortedError(), isQuiet, settle);
  };
}
