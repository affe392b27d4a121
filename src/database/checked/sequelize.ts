// What is known of Sequelize, which comes through `defineProvider`. Its handle is a `Transaction`.
// Read in 6.37.
import { read } from "../../core/errors/inspect.js";
import { isFromCommit } from "./failures.js";
import type { CommitWatch } from "./library.js";

/** Sequelize's errors name their statement. One that names no COMMIT is an `afterCommit` hook's. */
export function watchSequelizeCommit(handle: unknown): CommitWatch | undefined {
  const isSequelize = read(handle, "sequelize") && read(handle, "afterCommit");
  if (!isSequelize) return undefined;
  return (failure) => (isFromCommit(failure?.error) ? "unseen" : "passed");
}
