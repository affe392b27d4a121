// Puts the engine in charge of the transactions and savepoints that knex opens by itself.
import type { Knex } from "knex";
import { beginOn, callBody, transactionOf } from "../../connection/provider.js";
import { alreadyComplete } from "../../connection/refusals.js";
import { Session } from "../../connection/session.js";
import { Transaction } from "../../connection/transaction.js";
import { TxAbortedError } from "../../errors/tx-errors.js";
import { read } from "../../errors/inspect.js";
import { attempt, same } from "../../match/attempt.js";
import { reportStray } from "../../match/observers.js";
import { holds } from "../../match/walk.js";
import type { TxOptions } from "../../tx/tx-types.js";
import { commandsOf, copyOf } from "./commands.js";
import { commit, rollback, type Settle } from "./endings.js";
import {
  type Callback,
  type Client,
  type Connection,
  contextOf,
  inherited,
  type KnexTransaction,
  knexTransactionOf,
  override,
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

/** The same for one that knex has begun on behalf of `withTx`, which asked it for `mode`. */
export async function adoptAsOwn(
  handle: Knex.Transaction,
  options: TxOptions,
  mode: object,
): Promise<Transaction> {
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
): Transaction {
  const known = transactionOf(own.trxClient);
  if (known) return known;
  const parent = own.outerTx ? adoptOne(own.outerTx, connection) : undefined;
  const commands = commandsOf(copyOf(own), own.trxClient, connection);
  const session =
    parent?.session ??
    new Session<Transaction>(leaseOf(own.client, connection, commands), {}, own.readOnly);
  const transaction = new Transaction(session, parent, { commands, isAdopted: true });
  follow(own, connection, transaction, handle);
  return transaction;
}

function follow(
  own: KnexTransaction,
  connection: Connection,
  transaction: Transaction,
  handle: Knex.Transaction | undefined,
): void {
  // A savepoint that knex has already opened or queued comes first.
  void transaction.waitForSavepoints(own._lastChild);
  takeOver(own, connection, transaction, () => false);
  followSavepoints(own.trxClient, transaction, handle);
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
  override(client, {
    transaction(this: Client, callback, config, outer) {
      return openSavepoint(this, { parent, handle, isInternal: !outer }, callback, config);
    },
  });
  if (!handle) return;
  const context = contextOf(handle);
  const { batchInsert } = context;
  // knex opens this one as the user would, so it is told apart here.
  const internal: Pick<Client, "transaction"> = {
    transaction: (callback) => client.transaction(callback),
  };
  override(context, { batchInsert: (...args) => batchInsert.apply(internal, args) });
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
    const commands = commandsOf(copyOf(own), own.trxClient, connection);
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
    // The hooks of its own transaction are for `withTx` to run.
    if (!transaction.parent && !transaction.isAdopted) return;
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
