// What is known of postgres.js, which comes through `defineProvider` or under Drizzle.
import { read } from "../../core/errors/inspect.js";
import type { HeldCallback } from "../nesting/held-call.js";

/** postgres.js's handle is a function, the tag of its queries. */
function isTagWith<Name extends string>(
  handle: unknown,
  method: Name,
): handle is Record<Name, (body: HeldCallback) => unknown> {
  return typeof handle === "function" && typeof read(handle, method) === "function";
}

/** postgres.js fails a transaction if any query has failed, except in a savepoint that it knows of. */
export function nesterOfTag(handle: unknown): ((body: HeldCallback) => unknown) | undefined {
  return isTagWith(handle, "savepoint") ? (body) => handle.savepoint(body) : undefined;
}

/** postgres.js refuses late queries from version 4, which also brought `rollback`. */
export function tagRefusesLate(handle: unknown): boolean {
  return isTagWith(handle, "rollback");
}
