// What is known of TypeORM, which comes through `defineProvider`. Its handle is an entity manager.
// Read in 0.3.31 and 1.1.
import { isObject, read } from "../../core/errors/inspect.js";
import { failureOf } from "../nesting/failure.js";
import { replaceMethod } from "../nesting/replace-method.js";
import { isFromCommit } from "./failures.js";
import type { CommitWatch } from "./library.js";
import type { CommitStatement } from "./outcome.js";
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

/** TypeORM calls subscribers before and after its COMMIT, which it sends through the query runner. */
export function watchTypeormCommit(handle: unknown): CommitWatch | undefined {
  const runner = runnerOfManager(handle);
  const query = read(runner, "query");
  if (!isObject(runner) || typeof query !== "function") return undefined;

  /** What became of the first statement that ends the transaction. */
  let seen: CommitStatement | undefined;
  const restore = replaceMethod(runner, "query", (...args: unknown[]): unknown => {
    const result: unknown = Reflect.apply(query, runner, args);
    const [text] = args;
    if (seen || typeof text !== "string") return result;
    if (/^\s*rollback[\s;]*$/i.test(text)) seen = "not sent";
    if (/^\s*(commit|end)\b/i.test(text)) {
      seen = "unseen";
      void failureOf(Promise.resolve(result)).then((failure) => {
        // An `afterQuery` subscriber can fail the query although the server has committed.
        if (!isFromCommit(failure?.error)) seen = "passed";
      });
    }
    return result;
  });
  return () => {
    restore();
    return seen ?? "unseen";
  };
}
