// What is known of TypeORM, which comes through `defineProvider`. Its handle is an entity manager.
import { read } from "../../core/errors/inspect.js";
import { type Queries, queriesThrough } from "./queries.js";

export function runnerOfManager(handle: unknown): unknown {
  return read(handle, "queryRunner");
}

/** One `save` is a chain of queries, all through the manager's query runner. */
export function queriesOfManager(handle: unknown): Queries | undefined {
  const runner = runnerOfManager(handle);
  // On SQLite the whole program shares one runner, so a query on it may be anybody's.
  const isShared = read(read(runner, "driver"), "queryRunner") === runner;
  return isShared ? undefined : queriesThrough(runner, "query", isNesting);
}

/**
 * The statements that open and undo TypeORM's nested transactions. If one were refused, TypeORM
 * would lose count of those, and roll back the outermost transaction in place of a nested one.
 */
function isNesting(text: unknown): boolean {
  return typeof text === "string" && /^(SAVEPOINT|ROLLBACK)/.test(text);
}
