// Every use of Kysely's internal API, and every change to its objects.
// The specs run on Kysely 0.27 to 0.29. An executor, which `getExecutor()` gives, runs the queries of
// one instance or transaction, and gets their connections.
import {
  CompiledQuery,
  type DatabaseConnection,
  type Kysely,
  SqliteAdapter,
  type Transaction,
} from "kysely";
import { ignore } from "../../nesting/failure.js";
import { catchCall, replaceMethod } from "../../nesting/replace-method.js";

type KyselyExecutor = ReturnType<Kysely<unknown>["getExecutor"]>;
type UseConnection<Value> = (connection: DatabaseConnection) => Promise<Value>;

/** Gives the connection for one query. Kysely 0.29 passes that query's signal. */
export type ConnectionFor = (signal: AbortSignal | undefined) => DatabaseConnection;

/** Calls `use` with the connection that `db` would run a query on. */
export function withConnection<DB, Value>(
  db: Kysely<DB>,
  use: UseConnection<Value>,
): Promise<Value> {
  return db.getExecutor().provideConnection(use);
}

/** Has `provide` answer the request for a connection that `work` makes before it returns. */
export function catchConnectionRequest<DB, Value>(
  db: Kysely<DB>,
  provide: (use: UseConnection<unknown>) => Promise<unknown>,
  work: () => Value,
): Value {
  return catchCall(db.getExecutor(), "provideConnection", provide, work);
}

/** Makes the transaction `tx` of `db`, and all that is derived from it, use other connections. */
export function redirect<DB>(tx: Kysely<DB>, db: Kysely<DB>, connectionFor: ConnectionFor): void {
  const native = tx.getExecutor();
  const withSamePlugins = db.getExecutor().withoutPlugins().withPlugins(native.plugins);
  const ours = executorOn(connectionFor, withSamePlugins);
  // These reach the connection, or make an executor that does. A loop over names is far slower.
  native.executeQuery = ours.executeQuery.bind(ours);
  native.stream = ours.stream.bind(ours);
  native.provideConnection = ours.provideConnection.bind(ours);
  native.withConnectionProvider = ours.withConnectionProvider.bind(ours);
  native.withPlugin = ours.withPlugin.bind(ours);
  native.withPlugins = ours.withPlugins.bind(ours);
  native.withPluginAtFront = ours.withPluginAtFront.bind(ours);
  native.withoutPlugins = ours.withoutPlugins.bind(ours);
}

/** A copy of a transaction, with the same plugins. Without `connectionFor`, it has the same executor. */
export function copyOfTransaction<DB>(
  tx: Kysely<DB>,
  connectionFor?: ConnectionFor,
): Transaction<DB> {
  const executor = tx.getExecutor();
  // `withoutPlugins` copies the transaction, and asks the executor for the copy's executor.
  const ofCopy = (): KyselyExecutor =>
    connectionFor ? executorOn(connectionFor, executor) : executor;
  return catchCall(executor, "withoutPlugins", ofCopy, () => tx.withoutPlugins() as never);
}

function executorOn(connectionFor: ConnectionFor, executor: KyselyExecutor): KyselyExecutor {
  return executor.withConnectionProvider({
    provideConnection: (use, options?: { signal?: AbortSignal }) =>
      use(connectionFor(options?.signal)),
  });
}

type AroundQuery = (query: () => unknown) => unknown;

/** The methods with which `withSchema` and its like make another executor for the same transaction. */
const executorMakers = [
  "withPlugin",
  "withPlugins",
  "withPluginAtFront",
  "withoutPlugins",
] as const;

/** Runs each query of `tx`, and of what is derived from it, through `around`. Returns the way to stop. */
export function watchQueries<DB>(tx: Kysely<DB>, around: AroundQuery): () => void {
  const restorers = watchExecutor(tx.getExecutor(), around);
  return () => restorers.forEach((restore) => restore());
}

function watchExecutor(executor: KyselyExecutor, around: AroundQuery): (() => void)[] {
  function wrap(name: keyof KyselyExecutor, wrapper: AroundQuery): () => void {
    const method = Reflect.get(executor, name) as (...args: unknown[]) => unknown;
    return replaceMethod(executor, name, (...args: unknown[]) =>
      wrapper(() => method.apply(executor, args)),
    );
  }
  function watchDerived(derive: () => unknown): KyselyExecutor {
    const derived = derive() as KyselyExecutor;
    watchExecutor(derived, around);
    return derived;
  }
  return [wrap("executeQuery", around), ...executorMakers.map((name) => wrap(name, watchDerived))];
}

/** Whether Kysely refuses queries after the transaction's end. Only such versions use this executor. */
export function refusesLate<DB>(tx: Kysely<DB>): boolean {
  return tx.getExecutor().constructor.name.startsWith("NotCommitted");
}

export function isOnSqlite<DB>(db: Kysely<DB>): boolean {
  return db.getExecutor().adapter instanceof SqliteAdapter;
}

export type Derive = (...args: unknown[]) => object;

/** The methods of a handle that open a nested transaction. */
interface NestingMethods {
  readonly transaction: () => object;
  readonly startTransaction: () => object;
}

/** Replaces a handle's nesting methods, and wraps each method that derives another handle from it. */
export function replaceNesting(
  handle: object,
  nesting: NestingMethods,
  wrap: (name: string, native: Derive) => Derive,
): void {
  const methods = handle as Record<string, Derive | undefined>;
  methods.withSchema &&= wrap("withSchema", methods.withSchema);
  methods.withPlugin &&= wrap("withPlugin", methods.withPlugin);
  methods.withoutPlugins &&= wrap("withoutPlugins", methods.withoutPlugins);
  methods.withTables &&= wrap("withTables", methods.withTables);
  methods.$extendTables &&= wrap("$extendTables", methods.$extendTables);
  methods.$omitTables &&= wrap("$omitTables", methods.$omitTables);
  methods.$pickTables &&= wrap("$pickTables", methods.$pickTables);
  methods.transaction = nesting.transaction;
  methods.startTransaction = nesting.startTransaction;
}

const nativeClasses = ["PostgresConnection", "MysqlConnection", "SqliteConnection"];

/** Whether a connection is as Kysely made it. For the `log` option, Kysely replaces `executeQuery`. */
export function isUnwrapped(wrapper: DatabaseConnection): boolean {
  const methods = Object.getPrototypeOf(wrapper) as DatabaseConnection;
  const hasNativeClass = nativeClasses.includes(methods.constructor.name);
  return hasNativeClass && wrapper.executeQuery === methods.executeQuery;
}

/**
 * Finds which of the driver's connections one of Kysely's keeps in its private field. It starts a
 * statement, and catches that in the candidates' `method`. Kysely gets there synchronously, so no
 * other statement can be caught.
 */
export function findDriverConnection(
  wrapper: DatabaseConnection,
  candidates: readonly object[],
  method: string,
): object | undefined {
  let found: object | undefined;
  const restorers = candidates.map((each) =>
    replaceMethod(each, method, () => {
      found = each;
      throw new Error("This statement was only a marker");
    }),
  );
  try {
    // The method on the object would log the marker's error, so the class's is called.
    const unlogged = Object.getPrototypeOf(wrapper) as DatabaseConnection;
    unlogged.executeQuery.call(wrapper, CompiledQuery.raw("select 1")).catch(ignore);
  } catch {
    // On SQLite, Kysely up to 0.28.17 throws the marker's error at once.
  } finally {
    for (const restore of restorers) restore();
  }
  return found;
}

/** Has `query` answer the driver call that `work` makes, which Kysely does before it returns. */
export function catchDriverQuery<Value>(
  connection: object,
  query: (...args: never) => unknown,
  work: () => Value,
): Value {
  return catchCall(connection, "query", query, work);
}
