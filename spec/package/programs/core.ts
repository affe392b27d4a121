import { must, openScope, type Result, sync, tackle, trap, trapTx, when, withScope } from "tackle";
import { boundary, problem } from "tackle/http";
import { uniqueViolation } from "tackle/sql";

class NotFound extends Error {
  override readonly name = "NotFound";
}

// Exported, so that their types must have names that a consumer's declarations can use.
export const handlers = tackle(NotFound, uniqueViolation, { code: "ENOENT" }, RangeError)
  .with(() => problem(404))
  .exhaustive<NotFound>();
export const handler = boundary(handlers, (request) => new Response(request.url));
export const parsed = trap(() => Number("1"), SyntaxError);
export function generic<T>(body: () => T) {
  return [trap(body), must(trap(body) as Result<T>), withScope(body), handlers.run(body)] as const;
}

export function work(): Promise<Result<number>> {
  using scope = openScope(handlers);
  // @ts-expect-error a string is no artefact
  scope.tackle("ENOENT");
  return trapTx({ begin: () => ({ handle: 1, commit() {}, rollback() {} }) }, (handle) => handle);
}

export const refined = when(Error, { code: "EACCES" });
export const nearest = handlers.tackle(refined).rethrow().nearest();
export function marked<T>(body: () => T) {
  return [sync(body), trap(sync(body), when(Boolean))] as const;
}
