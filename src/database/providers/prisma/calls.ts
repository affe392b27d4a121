// One call of Prisma's can be several statements, with pauses between them. If the body did not await
// it, one could fail between the release and the commit, and PostgreSQL would roll back in silence.
import { AsyncLocalStorage } from "node:async_hooks";
import { TxAbortedError } from "../../../core/errors/tx-errors.js";
import { Queries } from "../../checked/engine.js";
import { realClock, timeLimits } from "../../nesting/time-limits.js";

/** Inside a call, as in a query extension, this holds the count in which that call is running. */
const enclosingCall = new AsyncLocalStorage<object>();

/** The calls that are running on the handles of a checked transaction. */
export class PrismaCalls extends Queries {
  private isSealed = false;

  /** `ended` resolves when Prisma's transaction has ended. */
  constructor(private readonly ended: Promise<unknown>) {
    super();
  }

  start(call: PromiseLike<unknown>): Promise<unknown> {
    return this.isSealed ? this.refuse(call) : this.run(() => call.then());
  }

  /** Under `ambient` a savepoint waits for earlier calls, so it must know if it is inside one. */
  startUnderAmbient(call: PromiseLike<unknown>): Promise<unknown> {
    const started = (): PromiseLike<unknown> => enclosingCall.run(this.running, () => call.then());
    return this.isSealed ? this.refuse(call) : this.run(started);
  }

  override isCaller(): boolean {
    return enclosingCall.getStore() === this.running;
  }

  override seal(): void {
    this.isSealed = true;
  }

  /**
   * A call that comes too late waits for the end, and Prisma then refuses it as usual. But the end
   * may be waiting for this call: if a running call's extension has made it, or a wrapper has.
   */
  private refuse(call: PromiseLike<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        const late = new Error("This call came after the transaction's body had ended");
        reject(new TxAbortedError(late));
      };
      // Even the short wait is a timer's, or a loop that retries at once would block all else.
      const timer = realClock.setTimeout(giveUp, this.hasRunning ? 0 : timeLimits.lateCall);
      void this.ended.then(() => {
        realClock.clearTimeout(timer);
        resolve(call);
      });
    });
  }
}
