// What is known of postgres.js, which comes through `defineProvider` or under Drizzle.
import { read } from "../../core/errors/inspect.js";
import type { LibraryBody } from "./library.js";

/** postgres.js's handle is a function, the tag of its queries. */
function isTagWith<Name extends string>(
  handle: unknown,
  method: Name,
): handle is Record<Name, (body: LibraryBody) => unknown> {
  return typeof handle === "function" && typeof read(handle, method) === "function";
}

/** postgres.js fails a transaction for any failed query, unless a savepoint of its own held that. */
export function nesterOfTag(handle: unknown): ((body: LibraryBody) => unknown) | undefined {
  return isTagWith(handle, "savepoint") ? (body) => handle.savepoint(body) : undefined;
}

/** postgres.js refuses late queries from version 4, which also brought `rollback`. */
export function tagRefusesLate(handle: unknown): boolean {
  return isTagWith(handle, "rollback");
}

/** postgres.js runs an array of queries that a body returns. Nothing else would, as they are lazy. */
export function runIfPipeline(handle: unknown, returned: unknown): unknown {
  return Array.isArray(returned) && isTagWith(handle, "unsafe") ? Promise.all(returned) : returned;
}
