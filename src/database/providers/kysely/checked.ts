import { type Kysely, sql, type Transaction } from "kysely";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { provideOn, Queries, savepoints, type Start } from "../../checked/engine.js";
import type { HeldCallback } from "../../nesting/held-call.js";
import { standardLevels } from "../../nesting/options.js";
import { type Savepoints, withSavepoints } from "./handle.js";
import { copyOfTransaction, isOnSqlite, refusesLate, watchQueries } from "./internals.js";

/** The checked provider for a Kysely instance on any dialect, or for one of its handles. */
export function checkedKysely<DB>(
  db: Kysely<DB>,
  start?: Start,
): TxProvider<Transaction<DB>, Kysely<DB>> {
  // Kysely's drivers for SQLite take both settings, and ignore them.
  const isSqlite = isOnSqlite(db);
  return provideOn<Transaction<DB>, Kysely<DB>>({
    root: db,
    nestsBy: ["transaction"],
    isolationLevels: isSqlite ? ["serializable"] : standardLevels,
    hasReadOnly: !isSqlite,
    transaction(body, { isolationLevel, readOnly }) {
      const nestable: HeldCallback = (native) =>
        body(withSavepoints(native as object, savepoints as Savepoints));
      if (start) return start(nestable);
      let builder = db.transaction();
      if (isolationLevel) builder = builder.setIsolationLevel(isolationLevel);
      if (readOnly && !read(builder, "setAccessMode")) {
        throw invalid("options.readOnly", readOnly, "use Kysely 0.28 or later for it");
      }
      if (readOnly) builder = builder.setAccessMode("read only");
      return builder.execute(nestable);
    },
    execute: (handle, { text }) => sql.raw(text).execute(handle),
    queriesOf(handle, kind) {
      if (isSqlite && kind === "transaction" && refusesLate(handle)) return undefined;
      return queriesIn(handle);
    },
    handleInside: (outer) => withSavepoints(copyOfTransaction(outer), savepoints as Savepoints),
    refusesLate,
  });
}

function queriesIn<DB>(handle: Transaction<DB>): Queries {
  const queries = new Queries(() => stopWatching());
  const stopWatching = watchQueries(handle, (query) => queries.run(query));
  return queries;
}
