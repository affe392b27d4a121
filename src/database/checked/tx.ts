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
import { isOver } from "./failures.js";
import type { CheckedTransaction } from "./transaction.js";

export function checkedTx<Handle>(
  transaction: CheckedTransaction<Handle>,
  handle: Handle,
  signal: AbortSignal | undefined,
): WithInternals<Tx<Handle>, EngineTxInternals> {
  let thrown: Failure;
  let hasRun = false;
  return {
    handle,
    hooks: transaction.hooks,
    watchesSignal: true,
    async commit() {
      const { outcome, error } = await unlessStuck(transaction, transaction.commit(), signal);
      if (outcome === "unknown") throw new TxOutcomeUnknownError(error);
      if (outcome === "rolled back") throw error;
    },
    async rollback() {
      const why: unknown = thrown ? thrown.error : (signal?.reason ?? new TxAbortedError());
      // An abort on its way to `withTx`: the caller has gone on, and this may undo its work.
      if (transaction.parent && signal?.aborted && !hasRun) transaction.setRollbackOnly(why);
      const ending = await unlessStuck(transaction, transaction.rollback(why), signal);
      if (ending.outcome === "unknown") throw new TxOutcomeUnknownError(ending.error);
      if (ending.rollbackFailure) throw ending.rollbackFailure.error;
    },
    [internalsKey]: {
      run(body) {
        hasRun = true;
        return runCheckedBody(transaction, handle, body, (error) => (thrown = { error }));
      },
      endedBy: () => transaction.endedBy,
      linkAmbient: (link) => (transaction.session.ambient = link),
    },
  };
}

/** Settles as the body does, unless the library's call ends first, as at a time limit of its own. */
function runCheckedBody<Handle>(
  transaction: CheckedTransaction<Handle>,
  handle: Handle,
  body: () => unknown,
  onThrow: (error: unknown) => void,
): Promise<unknown> {
  const { call, bodies, parent, session } = transaction;
  let state: "running" | "ended" | "left behind" = "running";
  let timer: ReturnType<typeof setTimeout> | undefined;

  function enter(): unknown {
    const { ambient } = session;
    if (call.earlyEnd) throw call.earlyEnd.error;
    const run = (): unknown => runIfPipeline(handle, body());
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

/** No statement can be cancelled from outside, so after an abort the ending goes on by itself. */
function unlessStuck<Handle>(
  transaction: CheckedTransaction<Handle>,
  ending: Promise<Ending>,
  signal: AbortSignal | undefined,
): Promise<Ending> {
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
