// Opens a savepoint in a checked transaction, and withdraws one whose caller has stopped waiting.
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import type { TxOptions } from "../../core/tx/tx-types.js";
import { failureOf } from "../nesting/failure.js";
import type { HeldCallback } from "../nesting/held-call.js";
import { checkNestedOptions } from "../nesting/options.js";
import { timeLimits } from "../nesting/time-limits.js";
import { aliasOf } from "./alias.js";
import { letQueriesArrive } from "./queries.js";
import { registeredFor } from "./registry.js";
import { endsInTime } from "./running.js";
import { CheckedTransaction } from "./transaction.js";

/** Waits for the savepoints that were asked for earlier, and then opens one. */
export async function openCheckedSavepoint<Handle>(
  parent: CheckedTransaction<Handle>,
  options: TxOptions,
): Promise<CheckedTransaction<Handle>> {
  const { signal } = options;
  checkNestedOptions(options, parent.session.options);
  if (parent.session.library.flush) {
    // The savepoint's own flush would send the parent's writes too, and its rollback would lose them.
    requireCanNest(parent);
    await parent.session.library.flush(parent.handle);
  }
  const failWorkBeside = parent.session.ambient?.watchBeside?.();
  const waiting = parent.turns.enter();
  if (waiting) await waiting;
  try {
    signal?.throwIfAborted();
    requireCanNest(parent);
  } catch (error) {
    parent.turns.leave();
    throw error;
  }
  const savepoint = startSavepoint(parent, options);
  if (failWorkBeside) savepoint.unlessCommitted(failWorkBeside);

  const failure = await savepoint.opened;
  // After an abort the caller has gone on, and the library may have rolled its later work back.
  if (failure && signal?.aborted) savepoint.setRollbackOnly(failure.error);
  if (failure) throw failure.error;
  if (savepoint.isUnwanted) {
    await withdrawSavepoint(savepoint);
    throw signal?.reason;
  }
  savepoint.markTaken();
  // The parent may have begun to end meanwhile, and then ends this savepoint too.
  if (parent.isEnding) requireCanNest(parent);
  return savepoint;
}

/** Releases an unwanted savepoint. A rollback would undo what its caller has done since the abort. */
export async function withdrawSavepoint(savepoint: CheckedTransaction<unknown>): Promise<void> {
  await savepoint.opened;
  await savepoint.end(async () => {
    const rejection = await failureOf(savepoint.send("RELEASE SAVEPOINT"));
    const failure = (await savepoint.call.finish(rejection)) ?? rejection;
    if (failure) savepoint.setRollbackOnly(failure.error);
    return { outcome: "committed" };
  });
}

function requireCanNest({ session, call, isEnding }: CheckedTransaction<unknown>): void {
  const cause = session.rollbackOnly ?? call.earlyEnd;
  if (cause) throw new TxAbortedError(cause.error);
  if (isEnding) {
    throw new Error("This transaction has ended; await every savepoint inside its body");
  }
}

function startSavepoint<Handle>(
  parent: CheckedTransaction<Handle>,
  options: TxOptions,
): CheckedTransaction<Handle> {
  const { session, handle } = parent;
  const { library } = session;
  const nestNatively = library.nesterOf?.(handle);

  function nest(callback: HeldCallback): unknown {
    if (!nestNatively) return callback(library.handleInside?.(handle) ?? aliasOf(handle as object));
    // A savepoint needs a handle of its own, but TypeORM, for one, gives the same one again.
    return nestNatively((inner) =>
      callback(registeredFor(inner) ? aliasOf(inner as object) : inner),
    );
  }

  // `ambient` takes a query for done once it is built. A lazy one would land in this savepoint.
  async function nestAfterQueries(callback: HeldCallback): Promise<unknown> {
    if (!(await earlierQueriesEnd(parent))) {
      const error = new Error("A savepoint may have undone a query beside it; await that first");
      savepoint.unlessCommitted(() => savepoint.setRollbackOnly(error));
    }
    if (parent.call.earlyEnd) throw parent.call.earlyEnd.error;
    return await nest(callback);
  }

  const savepoint = new CheckedTransaction(session, options, {
    parent,
    nestedBy: nestNatively ? "the library" : "tackle",
    start: session.ambient ? nestAfterQueries : nest,
  });
  return savepoint;
}

/** Waits for the queries that have been started, and gives false if they take too long. */
async function earlierQueriesEnd({
  queries,
  session,
}: CheckedTransaction<unknown>): Promise<boolean> {
  if (queries && session.library.hasChains && !queries.isCaller()) {
    return await endsInTime(queries.drain(), timeLimits.queriesBeforeSavepoint);
  }
  await letQueriesArrive();
  return true;
}
