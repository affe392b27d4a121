// What is known of MikroORM, which comes through `defineProvider`. Its handle is an entity manager.
// Read in 6.6, whose transaction is knex's, and in 7.2, whose transaction is Kysely's.
import { isObject, read } from "../../core/errors/inspect.js";
import { isThenable } from "../../core/match/attempt.js";
import { ignore } from "../nesting/failure.js";
import { replaceMethod } from "../nesting/replace-method.js";
import type { CommitWatch } from "./library.js";

/** MikroORM flushes and calls subscribers before it commits, and calls subscribers afterwards. */
export function watchMikroOrmCommit(handle: unknown): CommitWatch | undefined {
  const getContext = read(handle, "getTransactionContext");
  const native: unknown = typeof getContext === "function" ? getContext.call(handle) : undefined;
  if (!isObject(native)) return undefined;

  let firstCalled: "commit" | "rollback" | undefined;
  const restores = (["commit", "rollback"] as const).map((name) => {
    const method = native[name];
    if (typeof method !== "function") return ignore;
    return replaceMethod(native, name, (...args: unknown[]): unknown => {
      firstCalled ??= name;
      return Reflect.apply(method, native, args);
    });
  });
  let hasKnexSucceeded = false;
  const { executionPromise } = native;
  if (isThenable(executionPromise)) executionPromise.then(() => (hasKnexSucceeded = true), ignore);

  return () => {
    for (const restore of restores) restore();
    if (firstCalled === "rollback") return "not sent";
    return hasKnexSucceeded || native.isCommitted === true ? "passed" : "unseen";
  };
}
