import { must, openScope, openTx, type Result, sync, tackle, trap, trapTx } from "tackle";
import { when, withScope } from "tackle";
import { ambient } from "tackle/ambient";
import { boundary, problem } from "tackle/http";
import { defineProvider } from "tackle/provider";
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

export const byCode = <Code extends string>(code: Code) =>
  tackle({ code }).with((error): Code => error.code);
export const byStatus = <Status extends number>(status: Status) =>
  tackle({ response: { status } }).with((error): Status => error.response.status);
export const formatted = boundary(handlers, () => new Response(), {
  format: ({ status, title }) => ({ error: { status, title } }),
});

interface Handle {
  run(text: string): Promise<void>;
}
declare const library: Handle & { begin<T>(body: (tx: Handle) => Promise<T>): Promise<T> };
export const provider = defineProvider({
  transaction: (body) => library.begin(body),
  execute: (tx: Handle, text) => tx.run(text),
  root: library,
});
export const opened = openTx(provider);
export const joined = ambient(provider).join(() => 1);
export const sandbox = ambient(provider).sandbox();
export const refinedBy = <Code extends string>(code: Code) => when(Error, { code });
export const trappedBy = <Code extends string>(code: Code) => trap(() => 1, { code });
