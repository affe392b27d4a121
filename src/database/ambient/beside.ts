// A followed provider refuses a statement that comes from around an open savepoint. On a checked
// one it lands in the savepoint, and is undone with it although it has succeeded.
import type { Open } from "./places.js";

const lost =
  "db was used beside a savepoint, whose rollback may have undone that work; await the savepoint first, or use store.join(…) for calls that run side by side";

/** What to call if a savepoint of `outer` rolls back: so must whatever around it has used `db` since now. */
export function watchBeside(outer: Open): () => void {
  const before = new Map<Open, number>();
  for (let open: Open | undefined = outer; open; open = open.outer) before.set(open, open.uses);
  return () => {
    for (const [open, uses] of before) if (open.uses !== uses) open.joins.fail(new Error(lost));
  };
}
