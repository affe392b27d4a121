import { type SQL, sql } from "drizzle-orm";
import {
  isAmbientHandle,
  isCheckedHandle,
  provideOn,
  queriesThrough,
  savepoints,
  type Start,
  tagRefusesLate,
} from "../../checked/engine.js";
import type { HeldCallback } from "../../nesting/held-call.js";
import { standardLevels } from "../../nesting/options.js";
import { isObject, read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { withTx } from "../../../core/tx/with-tx.js";

/** Where a handle keeps its `transaction` as Drizzle made it. */
const ownKey = Symbol.for("tackle.drizzle.transaction");

/** A database or a transaction. Those for SQLite have `run` in place of `execute`. */
interface Database {
  transaction: (this: Database, body: HeldCallback, config?: object) => unknown;
  [ownKey]?: Database["transaction"];
  $cache?: unknown;
  execute?(query: SQL): unknown;
  run?(query: SQL): unknown;
}

const kindOf = (entity: unknown): string =>
  String(read(read(entity, "constructor"), Symbol.for("drizzle:entityKind")));

/** The checked provider for a Drizzle database on an async driver, or for one of its handles. */
export function checkedDrizzle(root: unknown, start?: Start): TxProvider<unknown> {
  checkDatabase(root);
  const db = root as Database;
  const isSqlite = !db.execute;
  // Drizzle's drivers for SQLite, PlanetScale and TiDB take a configuration, and ignore it.
  const takesConfig = !isSqlite && !/^(Planetscale|TiDB)/i.test(kindOf(read(db, "session")));
  const sqliteLevels = isSqlite ? (["serializable"] as const) : [];

  return provideOn<Database, unknown>({
    root,
    nestsBy: "transaction",
    isolationLevels: takesConfig ? standardLevels : sqliteLevels,
    hasReadOnly: takesConfig,
    transaction(body, options) {
      const session = read(db, "session");
      const onOwnConnection: HeldCallback = (handle) => {
        // A server lets a second BEGIN join the first transaction, where SQLite refuses it.
        const isShared = !isSqlite && session !== undefined && read(handle, "session") === session;
        const mend = "build it on a pool; a lone client is shared with other work";
        return isShared ? Promise.reject(invalid("db", db, mend)) : body(adopt(db, handle));
      };
      if (start) return start(onOwnConnection);
      const config = takesConfig ? configOf(options) : undefined;
      return config ? db.transaction(onOwnConnection, config) : db.transaction(onOwnConnection);
    },
    execute: (handle, { text }) => handle[isSqlite ? "run" : "execute"]?.(sql.raw(text)),
    nesterOf: (handle) => (body) =>
      (handle[ownKey] ?? handle.transaction).call(handle, (inner) => body(adopt(handle, inner))),
    // This is libsql's transaction.
    queriesOf: (handle, kind) =>
      kind === "savepoint"
        ? queriesThrough(read(read(handle, "session"), "tx"), "execute")
        : undefined,
    refusesLate: (handle) =>
      kindOf(handle) === "LibSQLTransaction" ||
      tagRefusesLate(read(read(handle, "session"), "client")),
  });
}

/** Makes a handle of Drizzle's own fit to stand behind `store.db`. */
function adopt(outer: Database, made: unknown): unknown {
  if (!isObject(made)) return made;
  const handle = made as unknown as Database;
  // The handle's own `$cache.invalidate` does nothing.
  if (outer.$cache) handle.$cache = outer.$cache;
  // A mock may give the root for a handle.
  if (handle !== outer && !handle[ownKey]) {
    handle[ownKey] = handle.transaction;
    handle.transaction = nested;
  }
  return handle;
}

function nested(this: Database, body: HeldCallback, config?: object): unknown {
  if (!isAmbientHandle(this)) return this[ownKey]?.(body, config);
  return withTx(savepoints(this), (inner) => body(inner), {
    isolationLevel: read(config, "isolationLevel") as TxOptions["isolationLevel"],
    readOnly: read(config, "accessMode") === "read only",
  });
}

function checkDatabase(db: unknown): void {
  const has = (method: string): boolean => typeof read(db, method) === "function";
  const isDatabase = has("transaction") && (has("execute") || has("run"));
  const isForeignHandle = has("rollback") && !isCheckedHandle(db);
  if (isDatabase && !isForeignHandle && read(db, "resultKind") !== "sync") return;
  throw invalid(
    "db",
    db,
    "pass a Drizzle database on a pool of node-postgres or mysql2 or on another async driver, or a handle that withTx has made",
  );
}

/** For an empty configuration, Drizzle would send a SET TRANSACTION that sets nothing. */
export function configOf({ isolationLevel, readOnly }: TxOptions): object | undefined {
  if (!isolationLevel && !readOnly) return undefined;
  return {
    ...(isolationLevel && { isolationLevel }),
    ...(readOnly && { accessMode: "read only" }),
  };
}
