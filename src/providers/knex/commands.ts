import type { Commands, Step } from "../../connection/lease.js";
import { read } from "../../errors/inspect.js";
import { type Client, type Connection, inherited, type KnexTransaction } from "./internals.js";

/** What knex's own code reads of a transaction in order to run one of its steps. */
export interface Identity {
  /** The methods of this driver's kind of transaction. */
  readonly methods: KnexTransaction;
  readonly txid: string;
  /** The client that it was opened on, and the one behind its handle. */
  readonly client: Client;
  readonly trxClient: Client;
}

export function identityOf(transaction: KnexTransaction): Identity {
  const { txid, client, trxClient } = transaction;
  return { methods: inherited(transaction), txid, client, trxClient };
}

/** Sends steps through knex, so that its events and its debug log tell of them. */
export function commandsOf(identity: Identity, connection: Connection): Commands {
  const { txid, client, trxClient, methods } = identity;

  function send(sql: string): Promise<unknown> {
    connection.__knexTxId = txid;
    const isReusable = trxClient.driverName === "better-sqlite3" && /^(BEGIN|COMMIT);$/.test(sql);
    const target = isReusable ? withStatementsKept(connection) : connection;
    return inherited(trxClient).query.call(trxClient, target, sql).then(responseOf);
  }

  /** knex's steps swallow errors and settle the transaction, so they run on a stand-in for it. */
  function step(name: Step): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const standIn = Object.assign(Object.create(methods) as KnexTransaction, {
        txid,
        client,
        trxClient,
        outerTx: client.transacting ? {} : null,
        doNotRejectOnRollback: true,
        query: (_connection: Connection, sql: string) => send(sql),
        _resolver: resolve,
        _rejecter: (error: unknown) => reject(error ?? new Error(`The ${name} got no answer`)),
      });
      Promise.resolve(standIn[name](connection)).then(resolve, reject);
    });
  }

  return { name: txid, send, step };
}

const keeping = new WeakMap<Connection, Connection>();

/** A view of a better-sqlite3 database that prepares a text once. Preparing is most of a BEGIN's time. */
function withStatementsKept(connection: Connection): Connection {
  const known = keeping.get(connection);
  if (known) return known;
  const statements: Record<string, unknown> = {};
  const prepare = (sql: string): unknown => (statements[sql] ??= connection.prepare?.(sql));
  // Not by inheritance: knex adds a property for each transaction, which V8 makes slow on a prototype.
  const view = new Proxy(connection, {
    get: (target, key): unknown => (key === "prepare" ? prepare : Reflect.get(target, key)),
  });
  keeping.set(connection, view);
  return view;
}

export function responseOf(query: unknown): unknown {
  return read(query, "response");
}
