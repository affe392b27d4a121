// What tackle/knex takes from knex beyond its documented API, and the check that it is all there.
import type { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import type { Knex } from "knex";
import type { Step } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";

export type Callback = (handle: Knex.Transaction) => unknown;

export type Query =
  | string
  | {
      readonly sql: string;
      bindings?: unknown;
      readonly timeout?: number;
      readonly cancelOnTimeout?: boolean;
    };

export interface Connection extends Partial<Pick<EventEmitter, "on">> {
  /** Why knex will not use the connection again. */
  __knex__disposed?: unknown;
  /** knex's events name the transaction by this mark. */
  __knexTxId?: string;
  /** On better-sqlite3. */
  prepare?(sql: string): unknown;
}

export interface Client extends Pick<EventEmitter, "emit"> {
  readonly driverName: string;
  readonly dialect: string;
  readonly canCancelQuery: boolean;
  readonly transacting?: boolean;
  readonly config: {
    readonly acquireConnectionTimeout?: number;
    readonly connectionPool?: Client["pool"];
  };
  readonly logger: { warn(message: string): void };
  readonly pool?: Partial<Pick<EventEmitter, "on">>;
  readonly version?: unknown;
  readonly driver?: unknown;
  readonly connectionSettings?: unknown;
  readonly valueForUndefined?: unknown;
  query: (connection: Connection, query: Query) => Promise<unknown>;
  stream: (
    connection: Connection,
    query: Query,
    to: Readable,
    options: unknown,
  ) => Promise<unknown>;
  /** Only a handle's own `transaction` method passes `outer`. A wrapper may give a mere promise. */
  transaction: (callback: Callback, config?: object, outer?: object | null) => PromiseLike<unknown>;
  cancelQuery: (connection: Connection) => Promise<unknown>;
  queryBuilder(): object;
  acquireConnection(): Promise<Connection>;
  destroyRawConnection(connection: Connection): Promise<unknown>;
}

/** The object behind a handle, which its methods forward to. */
export interface Context {
  client: Client;
  userParams: object;
  queryBuilder(): { table(name: unknown, options: unknown): unknown };
  batchInsert: (...args: unknown[]) => unknown;
  _transaction(callback: Callback | undefined, config: object, outer: object): unknown;
}

export interface Config {
  readonly userParams?: object;
  readonly enforceForeignCheck?: unknown;
}

type Steps = Record<Step, (connection: Connection, value?: unknown) => unknown>;

/** What knex's `transaction` method returns. */
export interface KnexTransaction extends Steps, PromiseLike<unknown>, Pick<EventEmitter, "emit"> {
  readonly txid: string;
  readonly client: Client;
  /** The client behind the handle. knex makes it just before it begins. */
  trxClient: Client;
  readonly outerTx?: KnexTransaction | null;
  /** The handle, on newer versions. */
  readonly transactor?: Knex.Transaction;
  readonly readOnly?: boolean;
  doNotRejectOnRollback?: boolean;
  readonly _promise: Promise<unknown>;
  _resolver: (value: unknown) => void;
  _rejecter: (error: unknown) => void;
  _completed: boolean;
  /** knex starts the next savepoint when this resolves. */
  _lastChild: Promise<unknown>;
  /** Takes a connection, begins, builds a handle and calls back. knex calls it a tick later. */
  _evaluateContainer: (config: Config, callback: Callback) => unknown;
  acquireConnection: (
    config: unknown,
    use: (connection: Connection) => unknown,
  ) => Promise<unknown>;
}

const steps = ["begin", "commit", "rollback", "savepoint", "release", "rollbackTo"];
const atFirst = [...steps, "query", "acquireConnection", "_promise", "_lastChild"];
const onceBegun = [...atFirst, "_resolver", "_rejecter", "trxClient"];
const onClient = ["transaction", "query", "stream", "acquireConnection", "config"];

export function checkClient(client: unknown): void {
  check(client, onClient);
}

export function checkTransaction(own: unknown, hasBegun = true): asserts own is KnexTransaction {
  check(own, hasBegun ? onceBegun : atFirst);
}

export function isKnexTransaction(value: unknown): value is KnexTransaction {
  return read(value, "_evaluateContainer") !== undefined;
}

export function textOf(query: Query): string {
  return typeof query === "string" ? query : query.sql;
}

export function contextOf(handle: Knex): Context {
  const context = read(handle, "context");
  check(context, ["_transaction", "batchInsert"]);
  return context as Context;
}

/** A handle that knex made keeps its transaction in a closure, and shows it only to `_transaction`. */
export function knexTransactionOf(handle: Knex): KnexTransaction {
  const method = read(contextOf(handle), "transaction");
  const spy = { _transaction: (...args: unknown[]) => args[2] };
  const found: unknown = typeof method === "function" ? method.call(spy) : undefined;
  checkTransaction(found);
  return found;
}

/** The methods of an object's class, without what knex or tackle has set on the object. */
export function inherited<T extends Client | KnexTransaction>(object: T): T {
  return (object.constructor as { prototype: T }).prototype;
}

/**
 * Sets members of one of knex's objects. V8 puts a function that is written as `object.key = …` in
 * its old space, and the whole transaction would then outlive each quick collection.
 */
export const override: <T extends object>(object: T, members: Partial<T>) => T = Object.assign;

function check(object: unknown, names: readonly string[]): void {
  const missing = names.find((name) => read(object, name) === undefined);
  if (missing) {
    throw new Error(`This knex has no "${missing}", which tackle/knex needs; use knex 3`);
  }
}
