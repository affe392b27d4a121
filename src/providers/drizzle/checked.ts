import { type SQL, sql } from "drizzle-orm";
import { tagRefusesLate } from "../../checked/handles.js";
import { type LibraryBody, standardLevels, type Start } from "../../checked/library.js";
import { isCheckedHandle, provideOn } from "../../checked/provider.js";
import { queriesThrough } from "../../checked/queries.js";
import { isObject, read } from "../../errors/inspect.js";
import { invalid } from "../../errors/invalid-parameter-error.js";
import type { TxOptions, TxProvider } from "../../tx/tx-types.js";

/** A database or a transaction. Those for SQLite have `run` in place of `execute`. */
interface Database {
  transaction(body: LibraryBody, config?: object): unknown;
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
    isolationLevels: takesConfig ? standardLevels : sqliteLevels,
    hasReadOnly: takesConfig,
    transaction(body, options) {
      const session = read(db, "session");
      const onOwnConnection: LibraryBody = (handle) => {
        // A server lets a second BEGIN join the first transaction, where SQLite refuses it.
        const isShared = !isSqlite && session !== undefined && read(handle, "session") === session;
        const mend = "build it on a pool; a lone client is shared with other work";
        return isShared ? Promise.reject(invalid("db", db, mend)) : body(withCacheOf(db, handle));
      };
      if (start) return start(onOwnConnection);
      const config = takesConfig ? configOf(options) : undefined;
      return config ? db.transaction(onOwnConnection, config) : db.transaction(onOwnConnection);
    },
    execute: (handle, text) => handle[isSqlite ? "run" : "execute"]?.(sql.raw(text)),
    nesterOf: (handle) => (body) => handle.transaction((inner) => body(withCacheOf(handle, inner))),
    // This is libsql's transaction.
    queriesOf: (handle, isSavepoint) =>
      isSavepoint ? queriesThrough(read(read(handle, "session"), "tx"), "execute") : undefined,
    refusesLate: (handle) =>
      kindOf(handle) === "LibSQLTransaction" ||
      tagRefusesLate(read(read(handle, "session"), "client")),
  });
}

/** On a handle of Drizzle's own, `$cache.invalidate` does nothing. `store.db` needs it to work. */
function withCacheOf(outer: Database, handle: unknown): unknown {
  const cache = read(outer, "$cache");
  if (cache && isObject(handle)) Reflect.set(handle, "$cache", cache);
  return handle;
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
