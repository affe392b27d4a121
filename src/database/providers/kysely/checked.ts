import { type Kysely, sql, SqliteAdapter, type Transaction } from "kysely";
import { provideOn, Queries, savepoints, type Start } from "../../checked/engine.js";
import type { HeldCallback } from "../../nesting/held-call.js";
import { standardLevels } from "../../nesting/options.js";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { catchCall, replaceMethod } from "../../nesting/replace-method.js";
import { type Savepoints, withSavepoints } from "./handle.js";

type Executor = ReturnType<Kysely<unknown>["getExecutor"]>;

/** The methods with which `withSchema` and its like make another executor for the same transaction. */
const deriving = ["withPlugin", "withPlugins", "withPluginAtFront", "withoutPlugins"] as const;

/** The checked provider for a Kysely instance on any dialect, or for one of its handles. */
export function checkedKysely<DB>(
  db: Kysely<DB>,
  start?: Start,
): TxProvider<Transaction<DB>, Kysely<DB>> {
  // Kysely's drivers for SQLite take both settings, and ignore them.
  const isSqlite = db.getExecutor().adapter instanceof SqliteAdapter;
  return provideOn<Transaction<DB>, Kysely<DB>>({
    root: db,
    nestsBy: "transaction",
    isolationLevels: isSqlite ? ["serializable"] : standardLevels,
    hasReadOnly: !isSqlite,
    transaction(body, { isolationLevel, readOnly }) {
      const nestable: HeldCallback = (own) =>
        body(withSavepoints(own as object, savepoints as Savepoints));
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
      return queriesOf(handle.getExecutor());
    },
    handleInside,
    refusesLate,
  });
}

/** A copy of `outer` with the same executor, so that its queries are seen in the same way. */
function handleInside<DB>(outer: Transaction<DB>): Transaction<DB> {
  const executor = outer.getExecutor();
  const copy = catchCall(
    executor,
    "withoutPlugins",
    () => executor,
    () => outer.withoutPlugins(),
  );
  return withSavepoints(copy, savepoints as Savepoints);
}

function queriesOf(executor: Executor): Queries {
  const queries = new Queries(() => restores.forEach((restore) => restore()));
  const restores = watch(executor, queries);
  return queries;
}

/** Counts the queries of an executor, and of those that are derived from it. */
function watch(executor: Executor, queries: Queries): (() => void)[] {
  const around = (name: keyof Executor, wrap: (call: () => unknown) => unknown): (() => void) => {
    const method = Reflect.get(executor, name) as (...args: unknown[]) => unknown;
    return replaceMethod(executor, name, (...args: unknown[]) =>
      wrap(() => method.apply(executor, args)),
    );
  };
  function watchDerived(derive: () => unknown): Executor {
    const derived = derive() as Executor;
    watch(derived, queries);
    return derived;
  }
  return [
    around("executeQuery", (query) => queries.run(query)),
    ...deriving.map((name) => around(name, watchDerived)),
  ];
}

/** Only the versions that refuse give a transaction this executor. */
function refusesLate<DB>(handle: Transaction<DB>): boolean {
  return handle.getExecutor().constructor.name.startsWith("NotCommitted");
}
