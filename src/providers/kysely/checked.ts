import { type Kysely, sql, SqliteAdapter, type Transaction } from "kysely";
import { standardLevels, type Start } from "../../checked/library.js";
import { provideOn } from "../../checked/provider.js";
import { queriesThrough } from "../../checked/queries.js";
import { read } from "../../errors/inspect.js";
import { invalid } from "../../errors/invalid-parameter-error.js";
import type { TxProvider } from "../../tx/tx-types.js";

/** The checked provider for a Kysely instance on any dialect, or for one of its handles. */
export function checkedKysely<DB>(
  db: Kysely<DB>,
  start?: Start,
): TxProvider<Transaction<DB>, Kysely<DB>> {
  // Kysely's drivers for SQLite take both settings, and ignore them.
  const isSqlite = db.getExecutor().adapter instanceof SqliteAdapter;
  return provideOn<Transaction<DB>, Kysely<DB>>({
    root: db,
    isolationLevels: isSqlite ? ["serializable"] : standardLevels,
    hasReadOnly: !isSqlite,
    transaction(body, { isolationLevel, readOnly }) {
      if (start) return start(body);
      let builder = db.transaction();
      if (isolationLevel) builder = builder.setIsolationLevel(isolationLevel);
      if (readOnly && !read(builder, "setAccessMode")) {
        throw invalid("options.readOnly", readOnly, "use Kysely 0.28 or later for it");
      }
      if (readOnly) builder = builder.setAccessMode("read only");
      return builder.execute(body);
    },
    execute: (handle, text) => sql.raw(text).execute(handle),
    queriesOf(handle, isSavepoint) {
      if (isSqlite && !isSavepoint && refusesLate(handle)) return undefined;
      return queriesThrough(handle.getExecutor(), "executeQuery");
    },
    refusesLate,
  });
}

/** Only the versions that refuse give a transaction this executor. */
function refusesLate<DB>(handle: Transaction<DB>): boolean {
  return handle.getExecutor().constructor.name.startsWith("NotCommitted");
}
