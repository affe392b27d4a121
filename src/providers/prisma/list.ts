// `$transaction([…])` on a handle. Prisma's own would send the list as a transaction by itself.
import { read } from "../../errors/inspect.js";
import { requireInternal } from "../provide.js";
import { supported } from "./open.js";

/** How Prisma names the transaction that a call is to run in. */
interface Target {
  readonly kind: string;
}

interface Call extends PromiseLike<unknown> {
  requestTransaction(target: Target): PromiseLike<unknown>;
}

/** The calls that have been in a list. */
const used = new WeakSet<Call>();

/** Runs the calls on a handle, whichever one they were made on. */
export async function runIn(handle: object, calls: readonly unknown[]): Promise<unknown[]> {
  const createCall = read(handle, "_createPrismaPromise") as (
    run: (own: Target) => unknown,
  ) => Call;
  requireInternal(createCall, "_createPrismaPromise", supported);
  if (!calls.every(isCall)) {
    throw new TypeError("$transaction([…]) takes Prisma's own promises; do not await them first");
  }
  const own = (await createCall((target) => Promise.resolve(target))) as Target;
  const results: unknown[] = [];
  for (const call of calls) {
    const isUsed = used.has(call);
    used.add(call);
    if (isUsed) {
      // A Prisma that took `afresh` otherwise might run the call outside the transaction.
      const trial = createCall(({ kind }) => Promise.resolve(kind));
      await trial.requestTransaction({ kind: "itx" });
      const kind = await trial.requestTransaction(afresh({ kind: "again" }));
      if (kind !== "again") {
        throw new Error("These calls have run already; build the list inside the body");
      }
    }
    results.push(await call.requestTransaction(isUsed ? afresh(own) : own));
  }
  return results;
}

function isCall(call: unknown): call is Call {
  return typeof read(call, "requestTransaction") === "function";
}

/**
 * A call remembers its result from an interactive transaction, so a list that is retried would
 * store nothing. It runs again for a batch, and decides which it is in by its first look at `kind`.
 */
function afresh(target: Target): Target {
  let looks = 0;
  return {
    ...target,
    get kind() {
      return looks++ === 0 ? "batch" : target.kind;
    },
  };
}
