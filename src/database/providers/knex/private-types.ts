// The shapes of knex's private objects. Only internals.ts uses the members that start with an underscore.
import type { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import type { Knex } from "knex";
import type { Step } from "../../followed/engine.js";

export type KnexCallback = (handle: Knex.Transaction) => unknown;

export type KnexQuery =
  | string
  | {
      readonly sql: string;
      bindings?: unknown;
      readonly timeout?: number;
      readonly cancelOnTimeout?: boolean;
    };

/** A driver's connection, with the marks that knex puts on it. */
export interface KnexConnection extends Partial<Pick<EventEmitter, "on">> {
  /** Why knex will not use the connection again. */
  __knex__disposed?: unknown;
  /** knex's events name the transaction by this mark. */
  __knexTxId?: string;
  /** On better-sqlite3. */
  prepare?(sql: string): unknown;
}

/** The `client` of an instance or a handle. It runs the statements. */
export interface KnexClient extends Pick<EventEmitter, "emit"> {
  readonly driverName: string;
  readonly dialect: string;
  readonly canCancelQuery: boolean;
  readonly transacting?: boolean;
  readonly config: {
    readonly acquireConnectionTimeout?: number;
    /** A pool that the user has made, which knex then uses in place of one that it makes. */
    readonly connectionPool?: object;
  };
  readonly logger: { warn(message: string): void };
  readonly pool?: object;
  readonly version?: unknown;
  readonly driver?: unknown;
  readonly connectionSettings?: unknown;
  readonly valueForUndefined?: unknown;
  query: (connection: KnexConnection, query: KnexQuery) => Promise<unknown>;
  stream: (
    connection: KnexConnection,
    query: KnexQuery,
    to: Readable,
    options: unknown,
  ) => Promise<unknown>;
  /**
   * It gives a `KnexTransaction`, or under a wrapper any promise. A user's `tx.transaction` passes
   * `outer`, and knex's internal calls do not.
   */
  transaction: (
    callback: KnexCallback,
    config?: object,
    outer?: object | null,
  ) => PromiseLike<unknown>;
  cancelQuery: (connection: KnexConnection) => Promise<unknown>;
  queryBuilder(): object;
  acquireConnection(): Promise<KnexConnection>;
  destroyRawConnection(connection: KnexConnection): Promise<unknown>;
}

/** The object behind a handle, which its methods forward to. */
export interface KnexContext {
  client: KnexClient;
  userParams: object;
  queryBuilder(): { table(name: unknown, options: unknown): unknown };
  batchInsert: (...args: unknown[]) => unknown;
  _transaction(callback: KnexCallback | undefined, config: object, outer: object): unknown;
}

/** The second argument of `db.transaction`, as knex passes it on. */
export interface KnexConfig {
  readonly userParams?: object;
  readonly enforceForeignCheck?: unknown;
}

type StepMethods = Record<Step, (connection: KnexConnection, value?: unknown) => unknown>;

/** knex's native transaction or savepoint, which `db.transaction(callback)` returns. */
export interface KnexTransaction
  extends StepMethods, PromiseLike<unknown>, Pick<EventEmitter, "emit"> {
  readonly txid: string;
  /** The client that it was opened on. */
  readonly client: KnexClient;
  /** The client behind its handle. knex makes it just before it begins. */
  trxClient: KnexClient;
  readonly outerTx?: KnexTransaction | null;
  /** Its handle, on newer versions. */
  readonly transactor?: Knex.Transaction;
  readonly readOnly?: boolean;
  doNotRejectOnRollback?: boolean;
  /** What the caller of `db.transaction` awaits. It settles when the connection has been released. */
  readonly _promise: Promise<unknown>;
  _resolver: (value: unknown) => void;
  _rejecter: (error: unknown) => void;
  _completed: boolean;
  /** knex starts the next savepoint when this resolves. */
  _lastChild: Promise<unknown>;
  /** Takes a connection, begins, builds a handle and calls back. knex calls it a tick later. */
  _evaluateContainer: (config: KnexConfig, callback: KnexCallback) => unknown;
  acquireConnection: (
    config: unknown,
    use: (connection: KnexConnection) => unknown,
  ) => Promise<unknown>;
}
