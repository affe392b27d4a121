// Every use of Drizzle's private API, and every change to its objects.
// The specs run on drizzle-orm 0.30 and 0.45, and on a release candidate of 1.0.
import { read } from "../../../core/errors/inspect.js";
import { catchCall } from "../../nesting/replace-method.js";

/** A database, or a transaction. */
export interface DrizzleHandle {
  /** Runs the statements, on a pool or a connection of the driver's. */
  session: { readonly client: object };
  transaction(body: (handle: DrizzleHandle) => unknown, config?: object): Promise<unknown>;
  execute(): unknown;
}

export type NestMethod = DrizzleHandle["transaction"];

const driversBySession: Partial<Record<string, "pg" | "mysql2">> = {
  NodePgSession: "pg",
  MySql2Session: "mysql2",
};

export function sessionOf(db: unknown): unknown {
  return read(db, "session");
}

/** The name of the class of one of Drizzle's objects, which a minifier leaves as it is. */
export function kindOf(entity: unknown): string {
  return String(read(read(entity, "constructor"), Symbol.for("drizzle:entityKind")));
}

/** The driver under a database or a transaction, if it is one that the followed engine knows. */
export function driverOf(db: unknown): "pg" | "mysql2" | undefined {
  return driversBySession[kindOf(sessionOf(db))];
}

/** The pool of a database, or the connection of a transaction. */
export function clientOf(db: unknown): unknown {
  return read(sessionOf(db), "client");
}

export function libsqlTransactionOf(tx: unknown): unknown {
  return read(sessionOf(tx), "tx");
}

export function isSynchronous(db: unknown): boolean {
  return read(db, "resultKind") === "sync";
}

/** Has `connect` answer the request for a connection that `work` makes before it returns. */
export function catchConnect<Value>(
  db: DrizzleHandle,
  connect: () => Promise<object>,
  work: () => Value,
): Value {
  const pool = db.session.client;
  const method = driverOf(db) === "pg" ? "connect" : "getConnection";
  // A wrapper may run a statement on the pool first. pg's `pool.query` connects with a callback.
  const answer = (...args: unknown[]): unknown =>
    args.length > 0 ? Reflect.apply(read(pool, method) as () => unknown, pool, args) : connect();
  return catchCall(pool, method, answer, work);
}

/** Calls Drizzle's native `transaction` on a transaction, as if that ran its statements on `client`. */
export function nestOn(
  client: object,
  outer: DrizzleHandle,
  callback: (handle: DrizzleHandle) => unknown,
): Promise<unknown> {
  const { transaction } = Object.getPrototypeOf(outer) as { transaction: NestMethod };
  const session = { value: copySession(outer.session, client) };
  return transaction.call(Object.create(outer, { session }), callback);
}

/** A method that was wrapped on `session` is left out, as it may be bound to that session's client. */
function copySession(session: object, client: object): object {
  const methods = Object.getPrototypeOf(session) as object;
  const fields = Object.entries(session).filter(([name]) => !(name in methods));
  return Object.assign(Object.create(methods) as object, Object.fromEntries(fields), { client });
}

/** Which step of a savepoint a statement is, if it is worded as Drizzle words those. */
export function savepointStepIn(sql: string): "open" | "release" | "roll back" | undefined {
  const match = /^(release |rollback to )?savepoint sp\d+$/.exec(sql);
  if (!match) return undefined;
  if (!match[1]) return "open";
  return match[1] === "release " ? "release" : "roll back";
}

export function replaceTransactionMethod(tx: DrizzleHandle, method: NestMethod): void {
  tx.transaction = method;
}

const nativeMethodKey = Symbol.for("tackle.drizzle.transaction");

/** Replaces a transaction's `transaction`, once, and keeps the native one for `nativeMethodOf`. */
export function keepNativeMethod(tx: object, replacement: unknown): void {
  if (read(tx, nativeMethodKey)) return;
  Object.assign(tx, { [nativeMethodKey]: read(tx, "transaction"), transaction: replacement });
}

export function nativeMethodOf<Method>(tx: { readonly transaction: Method }): Method {
  return (read(tx, nativeMethodKey) as Method | undefined) ?? tx.transaction;
}

interface DatabaseMembers {
  $cache?: unknown;
  /** `withReplicas` adds these two. */
  $primary?: unknown;
  $replicas?: unknown;
}

/** Gives a transaction the members of its database or outer transaction that `store.db` must keep. */
export function inheritMembers(tx: object, outer: object): void {
  const [to, from] = [tx as DatabaseMembers, outer as DatabaseMembers];
  // The `$cache.invalidate` of a native transaction does nothing.
  if (from.$cache) to.$cache = from.$cache;
  if (!from.$primary) return;
  // A transaction is on the primary, and what is sent there must not escape it.
  to.$primary = tx;
  to.$replicas = from.$replicas;
}
