// A followed provider refuses a statement that comes from around an open savepoint. On a checked
// one it lands in the savepoint, and is undone with it although it has succeeded.
import { internalsOf } from "../tx/internals.js";
import type { Tx } from "../tx/tx-types.js";
import type { Open } from "./places.js";

const lost =
  "db was used beside a savepoint, whose rollback may have undone that work; await the savepoint first, or use store.join(…) for calls that run side by side";

/** Opens a savepoint. If a checked one rolls back, so must whatever around it has used `db` meanwhile. */
export async function watchBeside<Handle>(
  outer: Open,
  begin: () => Tx<Handle> | PromiseLike<Tx<Handle>>,
): Promise<Tx<Handle>> {
  const before = new Map<Open, number>();
  for (let open: Open | undefined = outer; open; open = open.outer) before.set(open, open.uses);

  const tx = await begin();
  // Both kinds of provider have `follow`, and only one that sees statements has `pin`.
  const isChecked = "follow" in internalsOf(tx) && !("pin" in internalsOf(tx));
  if (!isChecked) return tx;

  function afterRollback(): void {
    for (const [open, uses] of before) if (open.uses !== uses) open.joins.fail(new Error(lost));
  }

  return {
    ...tx,
    async commit() {
      try {
        await tx.commit();
      } catch (error) {
        afterRollback();
        throw error;
      }
    },
    async rollback() {
      try {
        await tx.rollback();
      } finally {
        afterRollback();
      }
    },
  };
}
