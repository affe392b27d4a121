// Every use of knex's private members, and the check that they are there. They were read in knex 3.3,
// and the specs also run on 3.0.1. Besides setting knex's marks on a connection, the provider
// changes these members of knex's objects, and no others:
//
// | Object                       | Members                                                           |
// | ---------------------------- | ----------------------------------------------------------------- |
// | a native transaction         | its steps but `begin`, and `_evaluateContainer`                   |
// |                              | `_resolver`, `_rejecter`, `_completed`, `trxClient`               |
// |                              | `doNotRejectOnRollback`, `isolationLevel`, `readOnly`             |
// | the client of a handle       | `query`, `stream`, `cancelQuery`, `transaction`, two symbols      |
// | a handle, and its context    | `parentTransaction`, `batchInsert`                                |
// | a handle, as its body starts | `commit`, `rollback`, a symbol: see older-style.ts                |
// | a query that waits its turn  | `bindings`, which become a copy                                   |
// | a stream, under `ambient`    | `emit`, `_transform`                                              |
import type { Readable } from "node:stream";
import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";
import type { Answer } from "../../followed/engine.js";
import type {
  KnexCallback,
  KnexClient,
  KnexConfig,
  KnexConnection,
  KnexContext,
  KnexQuery,
  KnexTransaction,
} from "./private-types.js";

const stepNames = ["begin", "commit", "rollback", "savepoint", "release", "rollbackTo"];
const beforeBegin = [...stepNames, "query", "acquireConnection", "_promise", "_lastChild"];
const onceBegun = [...beforeBegin, "_resolver", "_rejecter", "trxClient"];
const onClient = ["transaction", "query", "stream", "acquireConnection", "config"];

export function checkClient(client: unknown): void {
  requireMembers(client, onClient);
}

export function checkUnbegun(native: unknown): void {
  requireMembers(native, beforeBegin);
}

export function checkBegun(native: unknown): asserts native is KnexTransaction {
  requireMembers(native, onceBegun);
}

function requireMembers(object: unknown, names: readonly string[]): void {
  const missing = names.find((name) => read(object, name) === undefined);
  if (missing) {
    throw new Error(`This knex has no "${missing}", which tackle/knex needs; use knex 3`);
  }
}

/**
 * Sets members of one of knex's objects. V8 puts a function that is written as `object.key = …` in
 * its old generation, where it would keep the whole transaction until a full garbage collection.
 */
export const override: <T extends object>(object: T, members: Partial<T>) => T = Object.assign;

/** The methods of an object's class, without what knex or tackle has set on the object. */
export function inherited<T extends KnexClient | KnexTransaction>(object: T): T {
  return (object.constructor as { prototype: T }).prototype;
}

export function textOf(query: KnexQuery): string {
  return typeof query === "string" ? query : query.sql;
}

/** The driver's response in what a client's `query` gives. */
export function responseOf(result: unknown): unknown {
  return read(result, "response");
}

export function contextBehind(handle: Knex): KnexContext {
  const context = read(handle, "context");
  requireMembers(context, ["_transaction", "batchInsert"]);
  return context as KnexContext;
}

/** A context's `transaction` method, for a handle that tackle builds. */
export function openOnContext(
  this: KnexContext,
  callback?: KnexCallback,
  config?: object,
): unknown {
  const doNotRejectOnRollback = read(config, "doNotRejectOnRollback") ?? true;
  return this._transaction(callback, { ...config, doNotRejectOnRollback }, this);
}

export function isKnexTransaction(value: unknown): value is KnexTransaction {
  return read(value, "_evaluateContainer") !== undefined;
}

/** A handle that knex made keeps its transaction in a closure, and shows it only to `_transaction`. */
export function knexTransactionOf(handle: Knex): KnexTransaction {
  const method = read(contextBehind(handle), "transaction");
  const spy = { _transaction: (...args: unknown[]) => args[2] };
  const found: unknown = typeof method === "function" ? method.call(spy) : undefined;
  checkBegun(found);
  return found;
}

/**
 * Offers `start` the work of opening a transaction that knex has just made, and the callback that
 * knex was given. If `start` gives a promise, the transaction settles as that does.
 */
export function offerStart(
  native: KnexTransaction,
  start: (config: KnexConfig, callback: KnexCallback) => Promise<unknown> | undefined,
): void {
  const evaluate = native._evaluateContainer.bind(native);
  override(native, {
    _evaluateContainer: (config, callback) => start(config, callback) ?? evaluate(config, callback),
  });
}

/** Makes knex call these functions where it would settle the transaction. */
export function catchSettling(
  native: KnexTransaction,
  resolve: (value: unknown) => void,
  reject: (error: unknown) => void,
): void {
  override(native, { _resolver: resolve, _rejecter: reject });
}

export function settleNative(native: KnexTransaction, result: Answer): void {
  if (result.failed) native._rejecter(result.error);
  else native._resolver(result.response);
}

/** Calls `listener` when knex has settled the transaction and released its connection. */
export function afterRelease(native: KnexTransaction, listener: () => void): void {
  void native._promise.then(listener, listener);
}

/** From now on, the handle's `isCompleted()` is true. */
export function markCompleted(native: KnexTransaction): void {
  native._completed = true;
}

/** Resolves when the savepoints that knex has opened or queued in a transaction have ended. */
export function savepointsEnded(outer: Pick<KnexTransaction, "_lastChild">): Promise<unknown> {
  return outer._lastChild;
}

/** What knex takes for a savepoint's outer transaction. knex starts the savepoint after `turn`. */
export function outerStandIn(
  turn: Promise<unknown>,
  isCompleted: () => boolean,
  transactor: Knex.Transaction | undefined,
): Pick<KnexTransaction, "_lastChild"> {
  const outer = { _lastChild: turn, isCompleted, transactor };
  return outer;
}

/** Names the transaction in knex's events for the connection's next statements. */
export function markWith(txid: string, connection: KnexConnection): KnexConnection {
  connection.__knexTxId = txid;
  return connection;
}

/** Why knex's pool will throw the connection away, if it will. */
export function disposalOf(connection: KnexConnection): unknown {
  return connection.__knex__disposed;
}

export function markDisposed(connection: KnexConnection, reason: unknown): void {
  connection.__knex__disposed ??= reason;
}

/** Wraps the methods by which one of knex's streams calls listeners, sinks and transforms. */
export function wrapStreamCalls(stream: Readable, wrap: (method: () => unknown) => unknown): void {
  for (const name of ["emit", "_transform"]) {
    const method = read(stream, name) as () => unknown;
    const wrapped = wrap(method);
    if (wrapped !== method) Object.assign(stream, { [name]: wrapped });
  }
}
