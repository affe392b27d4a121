import { type SQL, sql } from "drizzle-orm";
import { isObject, read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { withTx } from "../../../core/tx/with-tx.js";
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
import { configOf, optionsIn } from "./handle.js";
import {
  clientOf,
  inheritMembers,
  isSynchronous,
  keepNativeMethod,
  kindOf,
  libsqlTransactionOf,
  nativeMethodOf,
  sessionOf,
} from "./internals.js";

/** A database or a transaction. Those for SQLite have `run` in place of `execute`. */
interface AsyncDatabase {
  transaction: (this: AsyncDatabase, body: HeldCallback, config?: object) => unknown;
  execute?(query: SQL): unknown;
  run?(query: SQL): unknown;
}

/** The checked provider for a Drizzle database on an async driver, or for one of its handles. */
export function checkedDrizzle(root: unknown, start?: Start): TxProvider<unknown> {
  checkDatabase(root);
  const db = root as AsyncDatabase;
  const isSqlite = !db.execute;
  // Drizzle's drivers for SQLite, PlanetScale and TiDB take a configuration, and ignore it.
  const takesConfig = !isSqlite && !/^(Planetscale|TiDB)/i.test(kindOf(sessionOf(db)));
  const sqliteLevels = isSqlite ? (["serializable"] as const) : [];

  return provideOn<AsyncDatabase, unknown>({
    root,
    nestsBy: ["transaction"],
    isolationLevels: takesConfig ? standardLevels : sqliteLevels,
    hasReadOnly: takesConfig,
    transaction(body, options) {
      const session = sessionOf(db);
      const unlessShared: HeldCallback = (handle) => {
        // A server lets a second BEGIN join the first transaction, where SQLite refuses it.
        const isShared = !isSqlite && session !== undefined && sessionOf(handle) === session;
        const mend = "build it on a pool; a lone client is shared with other work";
        return isShared
          ? Promise.reject(invalid("db", db, mend))
          : body(asCheckedHandle(db, handle));
      };
      if (start) return start(unlessShared);
      const config = takesConfig ? configOf(options) : undefined;
      return config ? db.transaction(unlessShared, config) : db.transaction(unlessShared);
    },
    execute: (handle, { text }) => handle[isSqlite ? "run" : "execute"]?.(sql.raw(text)),
    nesterOf: (handle) => (body) =>
      nativeMethodOf(handle).call(handle, (inner) => body(asCheckedHandle(handle, inner))),
    queriesOf: (handle, kind) =>
      kind === "savepoint" ? queriesThrough(libsqlTransactionOf(handle), "execute") : undefined,
    refusesLate: (handle) =>
      kindOf(handle) === "LibSQLTransaction" || tagRefusesLate(clientOf(handle)),
  });
}

/** Makes a native transaction, which was opened on `outer`, fit to stand behind `store.db`. */
function asCheckedHandle(outer: AsyncDatabase, native: unknown): unknown {
  // A mock may give anything for a transaction, also the database itself.
  if (!isObject(native) || native === (outer as object)) return native;
  inheritMembers(native, outer);
  keepNativeMethod(native, nestChecked);
  return native;
}

/** A handle's `transaction`. Under `ambient`, the store must know of the savepoint. */
function nestChecked(this: AsyncDatabase, body: HeldCallback, config?: object): unknown {
  if (!isAmbientHandle(this)) return nativeMethodOf(this).call(this, body, config);
  return withTx(savepoints(this), (inner) => body(inner), optionsIn(config));
}

function checkDatabase(db: unknown): void {
  const has = (method: string): boolean => typeof read(db, method) === "function";
  const isDatabase = has("transaction") && (has("execute") || has("run"));
  const isForeignHandle = has("rollback") && !isCheckedHandle(db);
  if (isDatabase && !isForeignHandle && !isSynchronous(db)) return;
  throw invalid(
    "db",
    db,
    "pass a Drizzle database on a pool of node-postgres or mysql2 or on another async driver, or a handle that withTx has made",
  );
}
