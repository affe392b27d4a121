import type { DatabaseConnection, Kysely, Transaction as KyselyTransaction } from "kysely";
import type { TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { withTx } from "../../../core/tx/with-tx.js";
import { type FollowedTransaction, transactionOf } from "../../followed/engine.js";
import { ignore } from "../../nesting/failure.js";
import { gatedConnection } from "./connection.js";
import {
  copyOfTransaction,
  type Derive,
  redirect,
  replaceNesting,
  withConnection,
} from "./internals.js";

export type Savepoints = <DB>(handle: Kysely<DB>) => TxProvider<KyselyTransaction<DB>>;

/**
 * Makes a handle of Kysely's native transaction. Its statements now wait their turns in the engine.
 * In Kysely's queue they could not be refused or cancelled, and an unread stream would block the end.
 */
export function handleOfNative<DB>(
  tx: KyselyTransaction<DB>,
  db: Kysely<DB>,
  transaction: FollowedTransaction,
  savepoints: Savepoints,
): KyselyTransaction<DB> {
  redirect(tx, db, (signal) => gatedConnection(transaction, signal));
  return withSavepoints(tx, savepoints);
}

export function handleOfSavepoint<DB>(
  outer: Kysely<DB>,
  savepoint: FollowedTransaction,
  savepoints: Savepoints,
): KyselyTransaction<DB> {
  const copy = copyOfTransaction(outer, (signal) => gatedConnection(savepoint, signal));
  return withSavepoints(copy, savepoints);
}

/**
 * Kysely has no nested transactions. This makes `transaction()` open a savepoint, on a handle and on
 * all that `withSchema` and its like derive from it.
 *
 * The savepoint opens on `origin`, the handle before any such call, so that `store.db` keeps its
 * schema and plugins. `derive` repeats those calls on the savepoint's handle, for the body.
 */
export function withSavepoints<DB, Handle extends object>(
  handle: Handle,
  savepoints: Savepoints,
  origin = handle as unknown as Kysely<DB>,
  derive = (from: object): object => from,
): Handle {
  function deriving(name: string, native: Derive): Derive {
    return (...args) => {
      const again = (from: object): object =>
        (derive(from) as Record<string, Derive>)[name]?.(...args) as object;
      return withSavepoints(native.apply(handle, args), savepoints, origin, again);
    };
  }
  const transaction = (): object =>
    transactionBuilder({}, (body, options) =>
      withTx(savepoints(origin), (inner) => body(derive(inner)), options),
    );
  replaceNesting(handle, { transaction, startTransaction }, deriving);
  return handle;
}

type NestedBody = (handle: object) => unknown;

/** What `transaction()` gives, with the methods of Kysely's `TransactionBuilder`. */
function transactionBuilder(
  options: TxOptions,
  execute: (body: NestedBody, options: TxOptions) => unknown,
): object {
  return {
    setIsolationLevel: (isolationLevel: TxOptions["isolationLevel"]) =>
      transactionBuilder({ ...options, isolationLevel }, execute),
    setAccessMode: (mode: string) =>
      transactionBuilder({ ...options, readOnly: mode === "read only" }, execute),
    execute: (body: NestedBody) => execute(body, options),
  };
}

function startTransaction(): object {
  const refusal = "This handle is in a transaction already; use withTx(useKysely(handle), …)";
  return transactionBuilder({}, () => Promise.reject(new Error(refusal)));
}

/** The engine's transaction behind a handle, also one made of it by `withSchema` or `withPlugin`. */
export function transactionBehind<DB>(db: Kysely<DB>): FollowedTransaction | undefined {
  if (!db.isTransaction) return undefined;
  let found: FollowedTransaction | undefined;
  const look = (connection: DatabaseConnection): Promise<unknown> =>
    Promise.resolve((found = transactionOf(connection)));
  try {
    // A handle of tackle's calls `look` synchronously.
    withConnection(db, look).catch(ignore);
  } catch {
    // A native transaction throws once it has ended.
  }
  return found;
}
