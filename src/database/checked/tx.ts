// A checked transaction as `withTx` sees it: its body, its signal, and the errors for its endings.
import { TxAbortedError, TxOutcomeUnknownError } from "../../core/errors/tx-errors.js";
import { reportStray } from "../../core/match/observers.js";
import { holds } from "../../core/match/walk.js";
import { onAbort } from "../../core/tx/abort.js";
import { internalsKey, type WithInternals } from "../../core/tx/internals.js";
import type { Tx } from "../../core/tx/tx-types.js";
import type { Failure } from "../nesting/held-call.js";
import { isOver } from "./failures.js";
import { runIfPipeline } from "./postgres-js.js";
import { type Ending, patience, type Transaction } from "./transaction.js";

/** Milliseconds that a body gets to give its own error, once the library has given up on it. */
const grace = 100;

export function txOf<Handle>(
  transaction: Transaction<Handle>,
  handle: Handle,
  signal: AbortSignal | undefined,
): WithInternals<Tx<Handle>> {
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
      if (transaction.parent && signal?.aborted && !hasRun) transaction.doom(why);
      const ending = await unlessStuck(transaction, transaction.rollback(why), signal);
      if (ending.outcome === "unknown") throw new TxOutcomeUnknownError(ending.error);
      if (ending.rollbackFailure) throw ending.rollbackFailure.error;
    },
    [internalsKey]: {
      run(body) {
        hasRun = true;
        return runBody(transaction, handle, body, (error) => (thrown = { error }));
      },
      endedBy: () => transaction.endedBy,
      follow: (follower) => (transaction.session.follower = follower),
    },
  };
}

/** Settles as the body does, unless the library's call ends first, as at a time limit of its own. */
function runBody<Handle>(
  transaction: Transaction<Handle>,
  handle: Handle,
  body: () => unknown,
  onThrow: (error: unknown) => void,
): Promise<unknown> {
  const { call, bodies, hooks, parent, session } = transaction;
  const onEnd = (listener: () => void): void => transaction.onEnd(listener);
  let state: "running" | "ended" | "left behind" = "running";
  let timer: ReturnType<typeof setTimeout> | undefined;

  function enter(): unknown {
    const { follower } = session;
    if (call.early) throw call.early.error;
    const run = (): unknown => runIfPipeline(handle, body());
    return parent && follower ? follower.enter({ handle, hooks, onEnd }, run) : run();
  }

  function end(): void {
    state = "ended";
    clearTimeout(timer);
    bodies.add(-1);
  }

  return new Promise((resolve, reject) => {
    function leaveBehind(): void {
      const error = call.fault ?? new TxAbortedError(call.early?.error);
      state = "left behind";
      onThrow(error);
      reject(error);
    }
    void call.ended.then(() => {
      if (!call.early || state !== "running") return;
      if (call.fault) leaveBehind();
      else timer = setTimeout(leaveBehind, grace);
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
          else if (!isOver(error) && !holds(error, call.early?.error)) {
            reportStray("an ended transaction's body", error);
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
  transaction: Transaction<Handle>,
  ending: Promise<Ending>,
  signal: AbortSignal | undefined,
): Promise<Ending> {
  if (!signal) return ending;
  return new Promise((resolve) => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const giveUp = (outcome: Ending["outcome"]): void => {
      transaction.doom(signal.reason);
      resolve({ outcome, error: signal.reason });
    };
    const stop = onAbort(signal, () => {
      if (transaction.isCommitting && !transaction.parent) giveUp("unknown");
      else timer = setTimeout(giveUp, patience, "rolled back");
    });
    void ending.then((result) => {
      stop();
      clearTimeout(timer);
      resolve(result);
    });
  });
}
