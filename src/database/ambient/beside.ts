// A statement may be sent on a transaction while one of its savepoints is open. A followed provider
// refuses it. On a checked provider it lands in the savepoint, and is undone if that rolls back.
import type { AmbientTransaction } from "./transaction.js";

const mayBeUndone =
  "db was used beside a savepoint, whose rollback may have undone that work; await the savepoint first, or use store.join(…) for calls that run side by side";

/**
 * Starts to watch the transactions around a new savepoint of `outer`. Call the result if the
 * savepoint rolls back: each of them that has used `store.db` meanwhile becomes rollback-only.
 */
export function watchBeside(outer: AmbientTransaction): () => void {
  const usesBefore = new Map<AmbientTransaction, number>();
  for (let each: typeof outer.outer = outer; each; each = each.outer) {
    usesBefore.set(each, each.uses);
  }
  return () => {
    for (const [{ uses, joins }, before] of usesBefore) {
      if (uses !== before) joins.setRollbackOnly(new Error(mayBeUndone));
    }
  };
}
