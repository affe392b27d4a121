import type { Kysely, Transaction as KyselyTransaction } from "kysely";
import { type FollowedTransaction, transactionOf } from "../../followed/engine.js";
import type { TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { withTx } from "../../../core/tx/with-tx.js";
import { catchCall } from "../../nesting/replace-method.js";
import { connectionOf } from "./connection.js";

export type Savepoints = <DB>(handle: Kysely<DB>) => TxProvider<KyselyTransaction<DB>>;

type Executor = ReturnType<Kysely<unknown>["getExecutor"]>;
type Method = (...args: unknown[]) => unknown;
type Methods = Record<string, Method | undefined>;

/**
 * Makes Kysely's own transaction a handle. Its statements now wait in the engine's queue: in
 * Kysely's they could not be refused or cancelled, and an unread stream would hold the end up.
 */
export function takeOver<DB>(
  tx: KyselyTransaction<DB>,
  db: Kysely<DB>,
  transaction: FollowedTransaction,
  savepoints: Savepoints,
): KyselyTransaction<DB> {
  const own = tx.getExecutor();
  const ours = executorOn(transaction, db.getExecutor().withoutPlugins().withPlugins(own.plugins));
  // These reach the connection, or make an executor that does. A loop over names is far slower.
  own.executeQuery = ours.executeQuery.bind(ours);
  own.stream = ours.stream.bind(ours);
  own.provideConnection = ours.provideConnection.bind(ours);
  own.withConnectionProvider = ours.withConnectionProvider.bind(ours);
  own.withPlugin = ours.withPlugin.bind(ours);
  own.withPlugins = ours.withPlugins.bind(ours);
  own.withPluginAtFront = ours.withPluginAtFront.bind(ours);
  own.withoutPlugins = ours.withoutPlugins.bind(ours);
  return withSavepoints(tx, savepoints);
}

/** The handle of a savepoint. Kysely copies `outer`, with the executor that it is given here. */
export function handleInside<DB>(
  outer: Kysely<DB>,
  savepoint: FollowedTransaction,
  savepoints: Savepoints,
): KyselyTransaction<DB> {
  const executor = outer.getExecutor();
  const inner = (): Executor => executorOn(savepoint, executor);
  const copy = catchCall(executor, "withoutPlugins", inner, () => outer.withoutPlugins());
  return withSavepoints(copy, savepoints) as never;
}

function executorOn(transaction: FollowedTransaction, executor: Executor): Executor {
  return executor.withConnectionProvider({
    provideConnection: (use, options?: { signal?: AbortSignal }) =>
      use(connectionOf(transaction, options?.signal)),
  });
}

/**
 * Kysely has no nested transactions. On a handle, and on what is derived from it, they are
 * savepoints. Each opens on `origin`, so that under `ambient` the store's `db` keeps its own schema
 * and plugins, and the body gets the savepoint's handle by way of `derive`.
 */
export function withSavepoints<DB, Handle extends object>(
  handle: Handle,
  savepoints: Savepoints,
  origin = handle as unknown as Kysely<DB>,
  derive = (from: object): object => from,
): Handle {
  const methods = handle as Methods;
  function deriving(name: string, own: Method): Method {
    return (...args) => {
      const again = (from: object): object => (derive(from) as Methods)[name]?.(...args) as object;
      return withSavepoints(own.apply(handle, args) as object, savepoints, origin, again);
    };
  }
  methods.withSchema &&= deriving("withSchema", methods.withSchema);
  methods.withPlugin &&= deriving("withPlugin", methods.withPlugin);
  methods.withoutPlugins &&= deriving("withoutPlugins", methods.withoutPlugins);
  methods.withTables &&= deriving("withTables", methods.withTables);
  methods.$extendTables &&= deriving("$extendTables", methods.$extendTables);
  methods.$omitTables &&= deriving("$omitTables", methods.$omitTables);
  methods.$pickTables &&= deriving("$pickTables", methods.$pickTables);
  // V8 puts a function that is written straight into a property in the old generation, where it
  // would keep the whole transaction until a full garbage collection.
  const transaction = (): object =>
    builder({}, (body, options) =>
      withTx(savepoints(origin), (inner) => body(derive(inner)), options),
    );
  methods.transaction = transaction;
  methods.startTransaction = startTransaction;
  return handle;
}

type Body = (handle: object) => unknown;

function builder(options: TxOptions, execute: (body: Body, options: TxOptions) => unknown): object {
  return {
    setIsolationLevel: (isolationLevel: TxOptions["isolationLevel"]) =>
      builder({ ...options, isolationLevel }, execute),
    setAccessMode: (mode: string) =>
      builder({ ...options, readOnly: mode === "read only" }, execute),
    execute: (body: Body) => execute(body, options),
  };
}

function startTransaction(): object {
  const refusal = "This handle is in a transaction already; use withTx(useKysely(handle), …)";
  return builder({}, () => Promise.reject(new Error(refusal)));
}

/** The engine's transaction behind a handle, also one made of it by `withSchema` or `withPlugin`. */
export function transactionBehind<DB>(db: Kysely<DB>): FollowedTransaction | undefined {
  let found: FollowedTransaction | undefined;
  if (!db.isTransaction) return undefined;
  try {
    // The provider of one of our handles answers at once.
    const look = (connection: unknown): Promise<unknown> =>
      Promise.resolve((found = transactionOf(connection)));
    db.getExecutor()
      .provideConnection(look)
      .catch(() => undefined);
  } catch {
    // A transaction of Kysely's own throws once it has ended.
  }
  return found;
}
