import { type Commands, isCommit, type Step } from "../../followed/engine.js";
import {
  catchSettling,
  inherited,
  markWith,
  override,
  settleNative,
  responseOf,
  textOf,
} from "./internals.js";
import type { KnexClient, KnexConnection, KnexQuery, KnexTransaction } from "./private-types.js";

/** An object of the same class with the same fields. Inheriting from the original would be slower. */
export function shallowCopy<T extends KnexClient | KnexTransaction>(original: T): T {
  return Object.assign(Object.create(inherited(original)) as T, original);
}

/**
 * Sends each step by the method that knex, or a user's subclass, has for it. Those methods swallow
 * errors and settle the transaction, so `native` is changed to report here instead. It must be a
 * copy, or a transaction that knex itself will not run.
 */
export function commandsOf(
  native: KnexTransaction,
  client: KnexClient,
  connection: KnexConnection,
): Commands {
  const { txid } = native;
  const methods = inherited(native);
  let response: unknown;
  let hasFailed = false;
  /** Whether the running step has sent COMMIT, after which a subclass may send more. */
  let hasCommitted = false;

  function query(sent: KnexQuery): Promise<unknown> {
    markWith(txid, connection);
    const isReusable = client.driverName === "better-sqlite3" && reusable.includes(sent);
    const target = isReusable ? withStatementsKept(connection) : connection;
    return inherited(client).query.call(client, target, sent);
  }

  function queryOfStep(_on: KnexConnection, sent: KnexQuery): Promise<unknown> {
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
        // COMMIT has succeeded. This later error is wrapped, so that the engine does not take it for COMMIT's.
        const late = hasCommitted && new Error("A statement failed after COMMIT", { cause: error });
        settleNative(native, { failed: true, error: late || error });
        throw error;
      },
    );
  }

  function step(name: Step): Promise<unknown> {
    return new Promise((resolve, reject) => {
      hasFailed = hasCommitted = false;
      let hasSucceeded = false;
      // knex settles some steps and not others. Resolving twice would take V8's slow path.
      const succeed = (): void => {
        if (!hasSucceeded) resolve(response);
        hasSucceeded = true;
      };
      const fail = (error: unknown): void =>
        reject(error ?? new Error(`The ${name} got no answer`));
      catchSettling(native, succeed, fail);
      Promise.resolve(methods[name].call(native, connection)).then(succeed, reject);
    });
  }

  const trxClient = override(shallowCopy(client), { query: queryOfStep });
  override(native, { trxClient, doNotRejectOnRollback: true });
  return { name: txid, send: (sql) => query(sql).then(responseOf), step };
}

const levelAndMode = /^(SET TRANSACTION ISOLATION LEVEL [a-z ]+)( READ ONLY;)$/;
const reusable: readonly KnexQuery[] = ["BEGIN;", "COMMIT;"];
const keeping = new WeakMap<KnexConnection, KnexConnection>();

/** A view of a better-sqlite3 database that prepares a text once. Preparing is most of a BEGIN's time. */
function withStatementsKept(connection: KnexConnection): KnexConnection {
  const known = keeping.get(connection);
  if (known) return known;
  const statements: Record<string, unknown> = {};
  const prepare = (sql: string): unknown => (statements[sql] ??= connection.prepare?.(sql));
  // The view does not inherit: knex adds a property for each transaction, which is slow on a prototype.
  const view = new Proxy(connection, {
    get: (target, key): unknown => (key === "prepare" ? prepare : Reflect.get(target, key)),
  });
  keeping.set(connection, view);
  return view;
}
