import {
  type CompiledQuery,
  type DatabaseConnection,
  type Kysely,
  type KyselyProps,
  Transaction as KyselyTransaction,
  type QueryResult,
} from "kysely";
import { transactionKey, transactionOf } from "../../connection/provider.js";
import type { Transaction } from "../../connection/transaction.js";
import { read } from "../../errors/inspect.js";
import type { TxOptions, TxProvider } from "../../tx/tx-types.js";
import { withTx } from "../../tx/with-tx.js";
import type { KyselyLease } from "./pool.js";
import { streamRows } from "./stream.js";

type Savepoints = <DB>(handle: Kysely<DB>) => TxProvider<KyselyTransaction<DB>>;

/** Kysely's own has no nested transactions. On this one they are savepoints. */
class Handle<DB> extends KyselyTransaction<DB> {
  readonly #savepoints: Savepoints;

  constructor(props: KyselyProps, savepoints: Savepoints) {
    super(props);
    this.#savepoints = savepoints;
  }

  override transaction(): never {
    const builder = (options: TxOptions): object => ({
      setIsolationLevel: (isolationLevel: TxOptions["isolationLevel"]) =>
        builder({ ...options, isolationLevel }),
      setAccessMode: (mode: string) => builder({ ...options, readOnly: mode === "read only" }),
      execute: (body: (handle: unknown) => unknown) =>
        withTx(this.#savepoints(this), (handle) => body(handle), options),
    });
    return builder({}) as never;
  }
}

/** Only `startTransaction` reaches the driver, and it would begin a transaction inside this one. */
const driver = {
  beginTransaction(): never {
    throw new Error("This handle is in a transaction already; use withTx(useKysely(handle), …)");
  },
};

/** A transaction with the plugins of `db`, whose statements go through the engine. */
export function createHandle<DB>(
  db: Kysely<DB>,
  transaction: Transaction,
  savepoints: Savepoints,
): KyselyTransaction<DB> {
  const connection = follow(transaction);
  const executor = db
    .getExecutor()
    .withConnectionProvider({ provideConnection: (use) => use(connection) });
  const dialect = {
    createIntrospector: (handle: unknown) =>
      new (db.introspection.constructor as new (db: unknown) => unknown)(handle),
  };
  // A transaction reads no more than this of the parts that its instance keeps private.
  return new Handle(
    { config: {}, driver, dialect, executor } as unknown as KyselyProps,
    savepoints,
  );
}

/** The engine's transaction behind a handle, also one made of it by `withSchema` or `withPlugin`. */
export function transactionBehind<DB>(db: Kysely<DB>): Transaction | undefined {
  let found: Transaction | undefined;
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

function follow(transaction: Transaction): DatabaseConnection {
  const { wrapper } = transaction.session.lease as KyselyLease;
  // It inherits nothing: the wrapper's methods need their own `this`.
  const connection = {
    [transactionKey]: transaction,
    executeQuery<Row>(query: CompiledQuery, options?: { signal?: AbortSignal }) {
      const send = (): Promise<unknown> => wrapper.executeQuery(query);
      const checkWanted = options?.signal && ((): unknown => options.signal?.throwIfAborted());
      return transaction.run({ sql: query.sql, send, checkWanted }) as Promise<QueryResult<Row>>;
    },
    streamQuery: <Row>(query: CompiledQuery, chunkSize?: number) =>
      streamRows(transaction, query.sql, wrapper.streamQuery<Row>(query, chunkSize)),
  };
  if (!read(wrapper, "cancelQuery")) return connection;
  // Kysely 0.29 can stop a statement whose signal has aborted.
  const forwarded = ["collectSessionInfo", "cancelQuery", "killSession"].map((name) => [
    name,
    (read(wrapper, name) as (() => unknown) | undefined)?.bind(wrapper),
  ]);
  return Object.assign(connection, Object.fromEntries(forwarded) as object);
}
