// What is known of Sequelize, which comes through `defineProvider`. Its handle is a `Transaction`.
// Read in 6.37.
import { isObject, read } from "../../core/errors/inspect.js";
import { isFromCommit } from "./failures.js";
import type { CommitWatch } from "./library.js";

function isSequelize(handle: unknown): handle is Record<string, unknown> {
  return isObject(handle) && !!read(handle, "sequelize") && !!read(handle, "afterCommit");
}

/**
 * Sequelize 6 rolls a nested transaction back to the savepoint in its `name`, but overwrites that
 * with the name of its latest child. tackle's rollback has removed the child, and names repeat, so
 * Sequelize could go back to an earlier savepoint and undo work that is to be kept.
 */
export function aimSequelizeRollback(handle: unknown, savepointName: string): void {
  if (isSequelize(handle) && typeof handle.name === "string") handle.name = savepointName;
}

/** Sequelize's errors name their statement. One that names no COMMIT is an `afterCommit` hook's. */
export function watchSequelizeCommit(handle: unknown): CommitWatch | undefined {
  if (!isSequelize(handle)) return undefined;
  return (failure) => (isFromCommit(failure?.error) ? "unseen" : "passed");
}
