import { read } from "../../core/errors/inspect.js";

/**
 * A body on postgres.js may return an array of lazy queries, which the library's own transaction
 * would then run. This runs them in its place. The handle of postgres.js is a template tag.
 */
export function runIfPipeline(handle: unknown, returned: unknown): unknown {
  const isTag = typeof handle === "function" && typeof read(handle, "unsafe") === "function";
  return isTag && Array.isArray(returned) ? Promise.all(returned) : returned;
}
