// A checked transaction as `withTx` sees it: its body, its signal, and the errors for its endings.
import { TxAbortedError, TxOutcomeUnknownError } from "../../core/errors/tx-errors.js";
import { onAbort } from "../../core/tx/abort.js";
import { internalsKey, type WithInternals } from "../../core/tx/internals.js";
import { reportLateFailure } from "../../core/tx/late-failures.js";
import type { Tx } from "../../core/tx/tx-types.js";
import type { Failure } from "../nesting/failure.js";
import type { EngineTxInternals } from "../nesting/links.js";
import { runIfPipeline } from "../nesting/pipeline.js";
import { timeLimits } from "../nesting/time-limits.js";
import type { Ending } from "../nesting/transaction.js";
import { commitChecked, rollBackChecked } from "./ending.js";
import { isOver } from "./failures.js";
import type { CheckedTransaction } from "./transaction.js";

export function checkedTx<Handle>(
  transaction: CheckedTransaction<Handle>,
): WithInternals<Tx<Handle>, EngineTxInternals> {
  const { handle } = transaction;
  const { signal } = transaction.options;
  let thrown: Failure;
  let hasRun = false;
  return {
    handle,
    hooks: transaction.hooks,
    watchesSignal: true,
    async commit() {
      const { outcome, error } = await unlessStuck(transaction, commitChecked(transaction));
      if (outcome === "unknown") throw new TxOutcomeUnknownError(error);
      if (outcome === "rolled back") throw error;
    },
    async rollback() {
      const why: unknown = thrown ? thrown.error : (signal?.reason ?? new TxAbortedError());
      // The abort came just as the savepoint opened. Its caller has gone on, and may lose work here.
      if (transaction.parent && signal?.aborted && !hasRun) transaction.setRollbackOnly(why);
      const ending = await unlessStuck(transaction, rollBackChecked(transaction, why));
      if (ending.outcome === "unknown") throw new TxOutcomeUnknownError(ending.error);
      if (ending.rollbackFailure) throw ending.rollbackFailure.error;
    },
    [internalsKey]: {
      run(body) {
        hasRun = true;
        return runCheckedBody(transaction, body, (error) => (thrown = { error }));
      },
      endedBy: () => transaction.endedBy,
      linkAmbient: (link) => (transaction.session.ambient = link),
    },
  };
}

/** Settles as the body does, unless the library's call ends first, as at a time limit of its own. */
function runCheckedBody<Handle>(
  transaction: CheckedTransaction<Handle>,
  body: () => unknown,
  onThrow: (error: unknown) => void,
): Promise<unknown> {
  const { call, bodies, handle, parent, session } = transaction;
  let state: "running" | "ended" | "left behind" = "running";
  let timer: ReturnType<typeof setTimeout> | undefined;

  function enter(): unknown {
    const { ambient } = session;
    if (call.earlyEnd) throw call.earlyEnd.error;
    const run = (): unknown => thenFlush(transaction, runIfPipeline(handle, body()));
    return parent && ambient ? ambient.enter(transaction, handle, run) : run();
  }

  function end(): void {
    state = "ended";
    clearTimeout(timer);
    bodies.add(-1);
  }

  return new Promise((resolve, reject) => {
    function leaveBehind(): void {
      const error = call.breach ?? new TxAbortedError(call.earlyEnd?.error);
      state = "left behind";
      onThrow(error);
      reject(error);
    }
    void call.ended.then(() => {
      if (!call.earlyEnd || state !== "running") return;
      if (call.breach) leaveBehind();
      else timer = setTimeout(leaveBehind, timeLimits.abandonedBody);
    });

    bodies.add(1);
    // One reaction that ends in `resolve` itself: V8 follows no other chain for an async stack.
    call
      .inside(enter)
      .then(
        (value) => {
          call.value = value;
          end();
          return value;
        },
        (error: unknown) => {
          if (state === "running") onThrow(error);
          else if (!isOver(error)) {
            reportLateFailure("an ended transaction's body", error, call.earlyEnd?.error);
          }
          end();
          throw error;
        },
      )
      .then(resolve, reject);
  });
}

/** Has the library send the writes that it has kept in memory, once the body has returned. */
function thenFlush<Handle>(transaction: CheckedTransaction<Handle>, returned: unknown): unknown {
  const { call, handle, session } = transaction;
  if (!session.library.flush) return returned;

  async function flushAfterBody(): Promise<unknown> {
    const value = await returned;
    // A body can outlive its transaction, and its writes would then autocommit.
    if (transaction.isEnding || call.earlyEnd) return value;
    const flush = (): unknown => session.library.flush?.(handle);
    // The store's context ended with the body's function, so it is entered once more.
    await (session.ambient ? session.ambient.enter(transaction, handle, flush) : flush());
    return value;
  }
  return flushAfterBody();
}

/** After an abort, stops waiting for the ending. That goes on, as its statements cannot be cancelled. */
function unlessStuck<Handle>(
  transaction: CheckedTransaction<Handle>,
  ending: Promise<Ending>,
): Promise<Ending> {
  const { signal } = transaction.options;
  if (!signal) return ending;
  return new Promise((resolve) => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const giveUp = (outcome: Ending["outcome"]): void => {
      transaction.setRollbackOnly(signal.reason);
      resolve({ outcome, error: signal.reason });
    };
    const stop = onAbort(signal, () => {
      if (transaction.isCommitting && !transaction.parent) giveUp("unknown");
      else timer = setTimeout(giveUp, timeLimits.answerAfterAbort, "rolled back");
    });
    void ending.then((result) => {
      stop();
      clearTimeout(timer);
      resolve(result);
    });
  });
}
