// `$transaction([…])` on a followed handle. Prisma would send the list as a separate transaction.
import {
  isPrismaCall,
  requireTargetOf,
  runCallIn,
  type Target,
  withRedirect,
} from "./internals.js";

/** Runs the calls in a savepoint, whether they were made on the client or on the `outer` handle. */
export async function runListIn(
  savepoint: object,
  outer: object,
  calls: readonly unknown[],
): Promise<unknown[]> {
  if (!calls.every(isPrismaCall)) {
    throw new TypeError("$transaction([…]) takes Prisma's own promises; do not await them first");
  }
  const inside = requireTargetOf(savepoint);
  const around = requireTargetOf(outer);
  // For a target of the usual kind, a call that has run before would give its old result.
  const again = { ...inside, kind: "again" };
  // On an extended client, a call goes back to the handle that it was made on.
  const redirect = (target: Target): Target =>
    target === again || target.id === around.id ? inside : target;

  return await withRedirect(redirect, async () => {
    const results: unknown[] = [];
    for (const call of calls) results.push(await runCallIn(again, call));
    return results;
  });
}
