import { type Commands, isCommit, type Step } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import {
  type Client,
  type Connection,
  inherited,
  type KnexTransaction,
  override,
  type Query,
  textOf,
} from "./internals.js";

/** An object of the same class with the same fields. As a prototype, the original would be slow. */
export function copyOf<T extends Client | KnexTransaction>(original: T): T {
  return Object.assign(Object.create(inherited(original)) as T, original);
}

/**
 * Sends each step by the method that knex, or a subclass, has for it. Those swallow errors and
 * settle the transaction, so `own` is rewired: it must be one that knex itself will not run.
 */
export function commandsOf(own: KnexTransaction, client: Client, connection: Connection): Commands {
  const { txid } = own;
  const methods = inherited(own);
  let response: unknown;
  let hasFailed = false;
  /** Whether the running step has sent COMMIT, after which a subclass may send more. */
  let hasCommitted = false;

  function query(sent: Query): Promise<unknown> {
    connection.__knexTxId = txid;
    const isReusable = client.driverName === "better-sqlite3" && reusable.includes(sent);
    const target = isReusable ? withStatementsKept(connection) : connection;
    return inherited(client).query.call(client, target, sent);
  }

  function queryOfStep(_on: Connection, sent: Query): Promise<unknown> {
    if (hasFailed) return Promise.reject(new Error("An earlier command of this step has failed"));
    // knex leaves out the comma that MySQL needs between a level and an access mode.
    const mended = typeof sent === "string" ? sent.replace(levelAndMode, "$1,$2") : sent;
    return query(mended).then(
      (result) => {
        response = responseOf(result);
        hasCommitted ||= isCommit(textOf(sent));
        return result;
      },
      (error: unknown) => {
        hasFailed = true;
        // The engine would take the server's error for a refusal of COMMIT.
        const late = hasCommitted && new Error("A statement failed after COMMIT", { cause: error });
        own._rejecter(late || error);
        throw error;
      },
    );
  }

  function step(name: Step): Promise<unknown> {
    return new Promise((resolve, reject) => {
      hasFailed = hasCommitted = false;
      override(own, {
        _resolver: () => resolve(response),
        _rejecter: (error) => reject(error ?? new Error(`The ${name} got no answer`)),
      });
      Promise.resolve(methods[name].call(own, connection)).then(own._resolver, reject);
    });
  }

  own.trxClient = override(copyOf(client), { query: queryOfStep });
  own.doNotRejectOnRollback = true;
  return { name: txid, send: (sql) => query(sql).then(responseOf), step };
}

const levelAndMode = /^(SET TRANSACTION ISOLATION LEVEL [a-z ]+)( READ ONLY;)$/;
const reusable: readonly Query[] = ["BEGIN;", "COMMIT;"];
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
