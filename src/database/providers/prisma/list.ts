// `$transaction([…])` on a handle. Prisma's own would send the list as a transaction by itself.
import { read } from "../../../core/errors/inspect.js";
import { requireInternal } from "../../drivers/require-internal.js";
import { supported, type Target, withRedirect } from "./hooks.js";

interface Call {
  then: unknown;
  requestTransaction(target: Target): PromiseLike<unknown>;
}

/** Runs the calls in a savepoint, whether they were made on the client or on the `outer` handle. */
export async function runIn(
  savepoint: object,
  outer: object,
  calls: readonly unknown[],
): Promise<unknown[]> {
  if (!calls.every(isCall)) {
    throw new TypeError("$transaction([…]) takes Prisma's own promises; do not await them first");
  }
  const [own, around] = [await targetOf(savepoint), await targetOf(outer)];
  // A call remembers its result for a target of the usual kind, and would not run a second time.
  const again = { ...own, kind: "again" };
  // On an extended client, a call goes back to the handle that it was made on.
  const redirect = (target: Target): Target =>
    target === again || target.id === around.id ? own : target;

  return await withRedirect(redirect, async () => {
    const results: unknown[] = [];
    for (const call of calls) {
      const result = Promise.resolve(call.requestTransaction(again));
      // Whoever awaits it after the list gets this result, and does not run it once more.
      call.then = result.then.bind(result);
      results.push(await result);
    }
    return results;
  });
}

function isCall(call: unknown): call is Call {
  return typeof read(call, "requestTransaction") === "function";
}

function targetOf(handle: object): PromiseLike<Target> {
  const createCall = read(handle, "_createPrismaPromise");
  requireInternal(createCall, "_createPrismaPromise", supported);
  return (createCall as (run: (own: Target) => Target) => PromiseLike<Target>)((own) => own);
}
