// Drizzle builds each handle itself, on a stand-in for a connection. This takes from beyond its
// documented API only that a database runs its statements on `session.client`.
import { isCheckedHandle } from "../../checked/engine.js";
import {
  type FollowedTransaction,
  type Lease,
  type MysqlConnection,
  query,
} from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import type { Send } from "../native-commands.js";
import { NativeTransaction, type Place } from "../native-transaction.js";
import { catchCall } from "../../nesting/replace-method.js";
import { checkedDrizzle, configOf } from "./checked.js";
import { StandIn } from "./stand-in.js";

export interface Database {
  session: { readonly client: object };
  $cache?: unknown;
  transaction(body: (handle: Database) => unknown, config?: object): Promise<unknown>;
  execute(): unknown;
}

type Nested = Database["transaction"];

const drivers: Partial<Record<string, "pg" | "mysql2">> = {
  NodePgSession: "pg",
  MySql2Session: "mysql2",
};

export function driverOf(session: unknown): "pg" | "mysql2" | undefined {
  return drivers[String(read(read(session, "constructor"), Symbol.for("drizzle:entityKind")))];
}

export function begin(
  db: Database,
  lend: () => Promise<Lease>,
  options: TxOptions,
  nested: Nested,
): Promise<Tx<Database>> {
  if (isCheckedHandle(db)) {
    return Promise.resolve(checkedDrizzle(db).begin(options) as Tx<Database>);
  }
  const own = new NativeTransaction(options);
  const pool = db.session.client;
  const method = driverOf(db.session) === "pg" ? "connect" : "getConnection";
  let client: object | undefined;

  function connect(...args: unknown[]): unknown {
    // pg's `pool.query` asks with a callback.
    if (args.length > 0) return Reflect.apply(read(pool, method) as () => unknown, pool, args);
    return own
      .connect(lend, senderOf)
      .then((lease) => (client = new StandIn(own, lease, (sql) => own.command(sql))));
  }

  return own.open<Database, Database>({
    start: (callback) =>
      catchCall(pool, method, connect, () => db.transaction(callback, configOf(options))),
    placeOf: (tx) => placeOf(tx, client),
    handleOf: (tx) => asHandle(tx, db, nested),
    checked: (start) => checkedDrizzle(db, start) as TxProvider<Database>,
  });
}

/** Drizzle's savepoints share their transaction's session. Ours need one each, to be told apart. */
export function nest(
  outer: Database,
  savepoint: FollowedTransaction,
  options: TxOptions,
  nested: Nested,
): Promise<Tx<Database>> {
  const own = new NativeTransaction(options, savepoint);
  const client = new StandIn(own, savepoint.lease, (sql) => {
    const step = own.isInBody ? undefined : /^(release |rollback to )?savepoint sp\d+$/.exec(sql);
    if (!step) return undefined;
    return step[1] === "rollback to " ? own.rollBack() : Promise.resolve();
  });
  const { transaction } = Object.getPrototypeOf(outer) as { transaction: Nested };
  const session = { value: sessionOn(client, outer.session) };
  return own.open<Database, Database>({
    start: (callback) => transaction.call(Object.create(outer, { session }), callback),
    placeOf: (tx) => placeOf(tx, client),
    handleOf: (tx) => asHandle(tx, outer, nested),
  });
}

function placeOf(tx: Database, standIn: object | undefined): Place {
  if (!read(tx, "rollback")) return "in no transaction";
  return standIn && tx.session.client === standIn ? "on the stand-in" : "in another transaction";
}

function asHandle(tx: Database, from: Database, nested: Nested): Database {
  // The `$cache` of Drizzle's own transaction does nothing, and under `ambient` it is the only one.
  if (from.$cache) tx.$cache = from.$cache;
  tx.transaction = nested;
  return tx;
}

/** A method that was wrapped on `session` is left out, as it may be bound to that session's client. */
function sessionOn(client: object, session: object): object {
  const methods = Object.getPrototypeOf(session) as object;
  const fields = Object.entries(session).filter(([name]) => !(name in methods));
  return Object.assign(Object.create(methods) as object, Object.fromEntries(fields), { client });
}

function senderOf({ driver, connection }: Lease): Send {
  if (driver === "pg") return (sql) => (connection as { query: Send }).query(sql);
  return (sql) => query(connection as MysqlConnection, sql);
}
