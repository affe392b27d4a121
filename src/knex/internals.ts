// The one file that knows knex's internals. It lets knex acquire and release the connection and
// build the handle, and puts a controller in charge of every statement, begin, commit and rollback.
import type { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import type { Knex } from "knex";
import { read, show } from "../errors/inspect.js";
import type { Link, Statement, Step } from "./link.js";

/** Is in charge of one of knex's transactions or savepoints. */
export interface Controller {
  query(statement: Statement): Promise<unknown>;
  stream(statement: Required<Statement>): Promise<unknown>;
  /** The handle's `commit` and `rollback`. */
  commit(value: unknown): Promise<void>;
  rollback(error: unknown): Promise<void>;
  /** The handle's `transaction`: `start` has knex open the savepoint, under the given plan. */
  nest(callback: Callback, start: (plan: Plan) => PromiseLike<unknown>): PromiseLike<unknown>;
}

export type Callback = (handle: Knex.Transaction) => unknown;

export interface Plan {
  /** Called when the connection is there. Nothing has been sent. */
  begin(shell: Shell): Promise<Controller>;
  /** Called with the handle, once `begin` has resolved. */
  readonly callback: Callback;
}

type Query = string | { readonly sql: string };

interface Connection extends Partial<Pick<EventEmitter, "on">> {
  __knex__disposed?: unknown;
  __knexTxId?: string;
}

interface Client {
  readonly driverName: string;
  readonly canCancelQuery: boolean;
  readonly config: {
    readonly acquireConnectionTimeout?: number;
    readonly connectionPool?: unknown;
  };
  readonly logger: { warn(message: string): void };
  query: (connection: Connection, query: Query) => Promise<unknown>;
  stream: (
    connection: Connection,
    query: Query,
    to: Readable,
    options: unknown,
  ) => Promise<unknown>;
  transaction: (callback: Callback, config?: object, outer?: Transaction) => Transaction;
  acquireConnection(): Promise<Connection>;
  cancelQuery(connection: Connection): Promise<unknown>;
  destroyRawConnection(connection: Connection): Promise<unknown>;
  [controllerKey]?: Controller;
}

type Steps = Record<Step, (connection: Connection, value?: unknown) => unknown>;

interface Transaction extends Steps, PromiseLike<unknown> {
  readonly txid: string;
  readonly client: Client;
  /** The client behind the handle. knex makes it just before it begins. */
  readonly trxClient: Client;
  readonly outerTx?: Transaction | null;
  readonly doNotRejectOnRollback?: boolean;
  readonly _promise: Promise<unknown>;
  readonly _resolver: (value: unknown) => void;
  readonly _rejecter: (error: unknown) => void;
  _completed: boolean;
  /** knex starts the next savepoint when this resolves. */
  _lastChild: Promise<unknown>;
}

/** Registered, so that the ESM and CommonJS builds share one gate. */
const controllerKey = Symbol.for("tackle.knex.controller");

const listenedTo = new WeakSet<Connection>();

const steps = ["begin", "commit", "rollback", "savepoint", "release", "rollbackTo"];
const beforeBegin = [...steps, "query", "_promise", "_lastChild"];
const afterBegin = [...beforeBegin, "_resolver", "_rejecter", "trxClient"];
const onClient = ["transaction", "query", "stream", "acquireConnection", "config"];

/** The clients whose transactions have been seen to have all of that. */
const verified = new WeakSet<Client>();

/** Has knex open a transaction, or a savepoint if `db` is a transaction. Settles as that does. */
export function open(db: Knex, plan: Plan): PromiseLike<unknown> {
  const config = { userParams: db.userParams };
  return start(clientOf(db), plan, config, db.isTransaction ? transactionOf(db) : undefined);
}

/**
 * The controller of a handle. Those of its transaction and savepoints that knex opened by itself
 * get one from `resume` first, outermost first.
 */
export async function controllerOf<C extends Controller>(
  handle: Knex,
  resume: (shell: Shell, outer: C | undefined) => C,
): Promise<C> {
  const connection = await clientOf(handle).acquireConnection();
  const adopt = (transaction: Transaction): C => {
    // Every controller here comes from the same caller.
    const known = transaction.trxClient[controllerKey] as C | undefined;
    if (known) return known;
    const outer = transaction.outerTx ? adopt(transaction.outerTx) : undefined;
    const controller = resume(new Shell(transaction, connection), outer);
    takeOver(transaction, connection, controller);
    return controller;
  };
  return adopt(transactionOf(handle));
}

function start(client: Client, plan: Plan, config?: object, outer?: Transaction): Transaction {
  if (outer) outer._lastChild = limitWait(outer._lastChild, client);
  const isVerified = verified.has(client);
  let begun = false;
  const callback: Callback = (handle) => {
    const missing = isVerified ? undefined : missingFrom(transaction, afterBegin);
    // knex rolls back when its callback throws.
    if (missing || !begun) throw unsupportedKnex(missing ?? "begin");
    if (!isVerified && !outer) verified.add(client);
    return plan.callback(handle);
  };
  const transaction = (outer ? inherited(client) : client).transaction.call(
    client,
    callback,
    config,
    outer,
  );
  if (!isVerified && missingFrom(transaction, beforeBegin)) return transaction;
  transaction.begin = transaction.savepoint = async (connection) => {
    if (!isVerified && missingFrom(transaction, ["trxClient"])) return;
    takeOver(transaction, connection, await plan.begin(new Shell(transaction, connection)));
    begun = true;
  };
  return transaction;
}

function takeOver(transaction: Transaction, connection: Connection, controller: Controller): void {
  const client = transaction.trxClient;
  const { query, stream } = inherited(client);
  const { query: ownQuery, stream: ownStream } = client;
  client[controllerKey] = controller;

  // knex's own methods refuse a connection that is not the transaction's.
  client.query = (on, sent) =>
    on === connection
      ? controller.query({ sql: textOf(sent), send: () => query.call(client, mine(), sent) })
      : ownQuery.call(client, on, sent);
  client.stream = (on, sent, to, options) =>
    on === connection
      ? controller.stream({
          sql: textOf(sent),
          send: () => stream.call(client, mine(), sent, to, options),
          stream: to,
        })
      : ownStream.call(client, on, sent, to, options);
  client.transaction = function (this: Client, callback, config) {
    // `nest` returns what `start` does.
    return controller.nest(callback, (plan) =>
      start(this, plan, config, transaction),
    ) as Transaction;
  };

  transaction.commit = transaction.release = (_connection, value) => {
    transaction._completed = true;
    return controller.commit(value);
  };
  transaction.rollback = transaction.rollbackTo = (_connection, error) => {
    transaction._completed = true;
    return controller.rollback(error);
  };

  /** knex's events name the transaction by a mark on the connection. */
  function mine(): Connection {
    connection.__knexTxId = transaction.txid;
    return connection;
  }
}

/** One of knex's transactions or savepoints, on its connection. */
export class Shell implements Link {
  readonly driver: string;
  private readonly client: Client;

  constructor(
    private readonly transaction: Transaction,
    readonly connection: Connection,
  ) {
    this.client = transaction.client;
    this.driver = this.client.driverName;
    // A driver's own pool has no listener on a connection that is lent out, so a cut would crash.
    if (this.client.config.connectionPool && !listenedTo.has(connection)) {
      listenedTo.add(connection);
      connection.on?.("error", discarder(connection));
    }
  }

  send(sql: string): Promise<unknown> {
    const { trxClient } = this.transaction;
    return inherited(trxClient).query.call(trxClient, this.connection, sql).then(responseOf);
  }

  /** knex's steps swallow errors and settle the transaction, so they run on a stand-in for it. */
  step(step: Step): Promise<unknown> {
    const { txid, outerTx, client, trxClient } = this.transaction;
    return new Promise((resolve, reject) => {
      const standIn = Object.assign(Object.create(inherited(this.transaction)) as Steps, {
        txid,
        outerTx,
        client,
        trxClient,
        doNotRejectOnRollback: true,
        query: (_connection: Connection, sql: string) => this.send(sql),
        _resolver: resolve,
        _rejecter: (error: unknown) => reject(error ?? new Error(`The ${step} got no answer`)),
      });
      Promise.resolve(standIn[step](this.connection)).then(resolve, reject);
    });
  }

  broken(): unknown {
    return this.connection.__knex__disposed;
  }

  async cancel(): Promise<void> {
    // With a pool of the user's, knex has no settings for the second connection.
    if (!this.client.canCancelQuery || this.client.config.connectionPool) return;
    await this.client.cancelQuery(this.connection).catch((error: unknown) => this.warn(error));
  }

  discard(reason: unknown): void {
    discarder(this.connection)(reason);
  }

  close(): void {
    this.client.destroyRawConnection(this.connection).catch((error: unknown) => this.warn(error));
  }

  /** Whether the handle's `rollback()`, without an error, counts as success. */
  get rollbackResolves(): boolean {
    return this.transaction.doNotRejectOnRollback === true;
  }

  /** Settles knex's promise for the transaction. knex then releases the connection. */
  settle(resolved: boolean, value: unknown): void {
    this.transaction[resolved ? "_resolver" : "_rejecter"](value);
  }

  /** knex's promise, which settles after the release. */
  get done(): Promise<unknown> {
    return this.transaction._promise;
  }

  private warn(error: unknown): void {
    this.client.logger.warn(`tackle could not stop a statement or connection: ${show(error)}`);
  }
}

function responseOf(query: unknown): unknown {
  return (query as { response?: unknown } | undefined)?.response;
}

function discarder(connection: Connection): (reason: unknown) => void {
  return (reason) => (connection.__knex__disposed ??= reason ?? "dropped by tackle");
}

/** A savepoint waits for the one before it: for ever, if that one's body is what opened it. */
function limitWait(previous: Promise<unknown>, client: Client): Promise<unknown> {
  const limit = client.config.acquireConnectionTimeout ?? 60_000;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const mend = "inside a savepoint, open the next one on the savepoint's handle";
      reject(new Error(`A savepoint waited ${limit} ms for another to end; ${mend}`));
    }, limit);
    void previous.then(() => clearTimeout(timer)).then(resolve);
  });
}

function clientOf(db: Knex): Client {
  const client = db.client as Client;
  const missing = verified.has(client) ? undefined : missingFrom(client, onClient);
  if (missing) throw unsupportedKnex(missing);
  return client;
}

/** A handle keeps its transaction in a closure, and shows it only to `_transaction`. */
function transactionOf(handle: Knex): Transaction {
  const method = read(read(handle, "context"), "transaction");
  const spy = { _transaction: (...args: unknown[]) => args[2] };
  const found: unknown = typeof method === "function" ? method.call(spy) : undefined;
  const missing = missingFrom(found, afterBegin);
  if (missing) throw unsupportedKnex(missing);
  return found as Transaction;
}

/** The methods of an object's class, without what knex or `takeOver` has set on the object. */
function inherited<T extends Client | Transaction>(object: T): T {
  return (object.constructor as { prototype: T }).prototype;
}

function textOf(query: Query): string {
  return typeof query === "string" ? query : query.sql;
}

function missingFrom(object: unknown, names: readonly string[]): string | undefined {
  return names.find((name) => read(object, name) === undefined);
}

function unsupportedKnex(missing: string): Error {
  return new Error(`This knex has no "${missing}", which tackle/knex needs; use knex 3`);
}
