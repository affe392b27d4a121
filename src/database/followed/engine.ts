// The followed engine as providers and drivers see it. They import no other file of this folder.
import { read } from "../../core/errors/inspect.js";
import type { TxOptions } from "../../core/tx/tx-types.js";
import type { Lease } from "./lease.js";
import { Session } from "./session.js";
import { FollowedTransaction } from "./transaction.js";

export type { Answer } from "./dialects/dialect.js";
export { type MysqlConnection, query } from "./dialects/mysql/driver.js";
export { isCommit, withoutPreamble } from "./dialects/sql-text.js";
export { isSqliteDatabase } from "./dialects/sqlite.js";
export type { Commands, Flow, Lease, Step } from "./lease.js";
export { alreadyComplete } from "./refusals.js";
export { callBody, followedTx } from "./tx.js";
export type { FollowedTransaction };

/** Where a handle keeps its transaction. It is registered, so that the ESM and CommonJS builds share it. */
export const transactionKey = Symbol.for("tackle.transaction");

export function transactionOf(holder: unknown): FollowedTransaction | undefined {
  // Only providers set this key.
  return read(holder, transactionKey) as FollowedTransaction | undefined;
}

/** Begins a transaction. It gives the connection back when it ends, or at once if it cannot begin. */
export function beginOn(lease: Lease, options: TxOptions): Promise<FollowedTransaction> {
  let session: Session<FollowedTransaction>;
  try {
    session = new Session(lease, options);
  } catch (error) {
    return Promise.resolve(lease.release(false)).then(() => Promise.reject(error));
  }
  const settings = { commands: lease.commands ?? { name: "" }, options, signal: options.signal };
  return new FollowedTransaction(session, undefined, settings).begin();
}

/** Follows a transaction that the library began by itself, and may have written in. */
export function adoptOn(lease: Lease, mode: Pick<TxOptions, "readOnly">): FollowedTransaction {
  const session = new Session<FollowedTransaction>(lease, {}, mode.readOnly);
  const settings = { commands: lease.commands ?? { name: "" }, isAdopted: true };
  return new FollowedTransaction(session, undefined, settings);
}

/** Under `ambient`, makes a callback run in the async context of the code that is now asking. */
export function bindCallback<Callback extends (...args: never) => unknown>(
  transaction: FollowedTransaction,
  callback: Callback,
): Callback {
  return transaction.ambient?.bind(callback) ?? callback;
}

/** Resolves when a stream that has been started has left the connection, or rejects if that is lost. */
export function drainConnection(transaction: FollowedTransaction): Promise<unknown> | undefined {
  return transaction.engineSession.dialect.drain?.();
}

export function isOnServer(transaction: FollowedTransaction): boolean {
  return transaction.engineSession.dialect.isServer;
}

/** Whether a statement is running on the transaction's connection, or waiting for it. */
export function hasStatements(transaction: FollowedTransaction): boolean {
  return transaction.engineSession.reuse.hasStatements;
}

/** Resolves when the statements that are running or waiting now have had their turns. */
export async function afterStatements(transaction: FollowedTransaction): Promise<void> {
  const { turns } = transaction.engineSession;
  await turns.enter();
  turns.leave();
}
