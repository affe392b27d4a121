// What a checked provider needs of a library.
import { invalid } from "../../core/errors/invalid-parameter-error.js";
import type { IsolationLevel, TxOptions } from "../../core/tx/tx-types.js";
import type { Failure } from "../nesting/failure.js";
import type { HeldCallback } from "../nesting/held-call.js";
import type { CommitStatement, Evidence } from "./outcome.js";
import type { Queries } from "./queries.js";

/** Calls a library's `transaction`, or joins a call of it that is under way already. */
export type Start = (body: HeldCallback) => unknown;

export type SavepointCommand = "SAVEPOINT" | "RELEASE SAVEPOINT" | "ROLLBACK TO SAVEPOINT";

/** One of the statements that tackle itself sends. */
export interface SavepointStatement {
  readonly command: SavepointCommand;
  readonly name: string;
  /** The command and the name, as SQL. */
  readonly text: string;
}

/** Stops watching a library's commit, and tells what it saw. It is given the failure of the library's call. */
export type CommitWatch = (failure: Failure) => CommitStatement;

export interface CheckedLibrary<Handle> {
  transaction(body: HeldCallback, options: TxOptions): unknown;
  execute(handle: Handle, statement: SavepointStatement): unknown;
  readonly root: unknown;
  readonly isolationLevels: readonly IsolationLevel[];
  readonly hasReadOnly: boolean;
  /** The handle's methods for a nested transaction, if under `ambient` that is a savepoint of tackle's. */
  readonly nestsBy?: readonly string[];
  /** Whether those methods are still the library's own, so that only `store.db` can open the savepoint. */
  readonly nestsUnseen?: boolean;
  /** Whether one call can be several statements, between which a savepoint could open. */
  readonly hasChains?: boolean;
  /** Gives the library's native way to nest, if the library must know of each savepoint. */
  nesterOf?(handle: Handle): ((body: HeldCallback) => unknown) | undefined;
  /** Called before the library rolls back a savepoint that it has nested. It is given tackle's name for that. */
  aimRollback?(handle: Handle, savepointName: string): void;
  /** The handle of a savepoint that tackle sets itself. By default it is an alias of `outer`. */
  handleInside?(outer: Handle): Handle;
  /** The handle's connection, if the library can give two different handles on one. */
  connectionOf?(handle: Handle): unknown;
  /** Whether the handle is known to refuse statements once the library has begun to roll back. */
  refusesLate(handle: Handle): boolean;
  /**
   * Starts to watch a handle's queries, and those of the savepoints inside it. On SQLite a failed
   * query does not abort the transaction, so a library that refuses late queries needs this only
   * for a savepoint.
   */
  queriesOf?(handle: Handle, kind: Evidence["kind"]): Queries | undefined;
  /** Sends the writes that the library has kept in memory. */
  flush?(handle: Handle): unknown;
  /** Called just before the library is told to commit, if tackle can see what it then does. */
  watchCommit?(handle: Handle): CommitWatch | undefined;
  /** Whether a write was running when the library rolled back, and may have gone on without a transaction. */
  hasStrayWrite?(handle: Handle): boolean;
}

export function refuseUnhonoured<Handle>(
  { isolationLevels, hasReadOnly }: CheckedLibrary<Handle>,
  { isolationLevel, readOnly }: TxOptions,
): void {
  const unlisted = "this provider does not honour it, so leave it out";
  if (readOnly && !hasReadOnly) throw invalid("options.readOnly", readOnly, unlisted);
  if (!isolationLevel || isolationLevels.includes(isolationLevel)) return;
  const levels = `the levels are ${isolationLevels.join(", ")}`;
  throw invalid("options.isolationLevel", isolationLevel, isolationLevels[0] ? levels : unlisted);
}
