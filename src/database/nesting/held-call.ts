// A library runs a transaction as `transaction(callback)`, and ends it when the callback settles.
// `withTx` needs begin, body and end as three steps. So the callback is kept waiting in between.
import { isThenable } from "../../core/match/attempt.js";
import { type Failure, ignore } from "./failure.js";

/** What a library's `transaction` calls with its handle, and must wait for. */
export type HeldCallback = (handle: unknown) => Promise<unknown>;

/**
 * The usual way is from each of the first four phases to the next.
 *
 * | Phase       | Reached when                                              |
 * | ----------- | --------------------------------------------------------- |
 * | starting    | the library's `transaction` has been called               |
 * | held        | the library has called back, and waits for the callback   |
 * | finishing   | `finish` has let the callback return or throw             |
 * | ended       | the library's call has settled after that                 |
 * | ended early | the library's call has settled before `finish`            |
 *
 * In any phase the library may also have broken its contract: see `HeldCall.breach`.
 */
type CallPhase = "starting" | "held" | "finishing" | "ended" | "ended early";

/** The ways in which a library, or a wrapper of its `transaction`, can break its contract. */
export type Breach = "gave no promise" | "called back twice" | "did not call back" | "did not wait";

export interface HeldCallPlan<Handle> {
  /** Calls the library's `transaction` with the callback. */
  start(callback: HeldCallback): unknown;
  /** Uses the handle before anyone else gets it. */
  prepare(handle: Handle): Promise<unknown>;
  /** Makes the error for a breach, in the words of the library's provider. */
  errorFor(breach: Breach): Error;
  /** For a savepoint, the call around it. If that ends early, the library may never settle this one. */
  readonly outer?: HeldCall<Handle> | undefined;
}

/** One call of a library's `transaction(callback)`, which is held open until `finish`. */
export class HeldCall<Handle> {
  /** Gives the handle, once the plan's `prepare` has used it. */
  readonly opened: Promise<Handle>;
  /** Resolves when the library's call has settled, with its failure if it had one. */
  readonly ended: Promise<Failure>;
  /** Why the library's call ended early, if it did. */
  earlyEnd: Failure;
  /** How the library broke its contract, if it did. From then on its word proves nothing. */
  breach: Error | undefined;
  /** What the callback returns: the body's value, which a wrapper of the library's may read. */
  value: unknown;

  private phase: CallPhase = "starting";
  private hasCalledBack = false;
  /** What the callback throws, once `finish` has been called. */
  private failure: Failure;
  /** Rejects at an early end, after which a library may leave its statements waiting for ever. */
  private lost: Promise<never> | undefined;
  private rejectLost: (error: unknown) => void = ignore;
  private resolveOpened!: (handle: unknown) => void;
  private rejectOpened!: (error: unknown) => void;
  private settleCallback: (failure: Failure) => void = ignore;
  private readonly jobs: (() => void)[] = [];
  private wake: (value: undefined) => void = ignore;

  constructor(private readonly plan: HeldCallPlan<Handle>) {
    this.opened = new Promise((resolve, reject) => {
      this.resolveOpened = resolve as (handle: unknown) => void;
      this.rejectOpened = reject;
    });
    const started = new Promise((resolve) => {
      const returned = plan.start((handle) => this.onCallback(handle as Handle));
      if (!isThenable(returned)) throw (this.breach = plan.errorFor("gave no promise"));
      resolve(returned);
    });
    this.ended = (plan.outer?.unlessLost(started) ?? started).then(
      () => this.onSettled(undefined),
      (error: unknown) => this.onSettled({ error }),
    );
  }

  /** Runs `work` in the async context of the library's callback, where it may keep its transaction. */
  inside<Value>(work: () => Value): Promise<Awaited<Value>> {
    return new Promise((resolve, reject) => {
      this.jobs.push(() => {
        try {
          resolve(work() as Awaited<Value>);
        } catch (error) {
          reject(error);
        }
      });
      this.wake(undefined);
    });
  }

  /** Settles as `work` does, unless the library's call ends early. */
  unlessLost<Value>(work: Promise<Value>): Promise<Value> {
    this.lost ??= new Promise((_resolve, reject) => {
      if (this.earlyEnd) reject(this.earlyEnd.error);
      else this.rejectLost = reject;
    });
    return Promise.race([work, this.lost]);
  }

  /** Lets the callback return, so that the library commits; or throw, so that it rolls back. */
  finish(failure: Failure): Promise<Failure> {
    if (this.phase === "starting" || this.phase === "held") this.phase = "finishing";
    this.failure = failure;
    this.settleCallback(failure);
    return this.ended;
  }

  private onCallback(handle: Handle): Promise<unknown> {
    if (this.hasCalledBack) {
      return quietRejection((this.breach ??= this.plan.errorFor("called back twice")));
    }
    // The caller has its error already, and an empty transaction does no harm.
    if (this.phase === "ended early") return Promise.resolve();
    // The caller has given up while the library was still opening.
    if (this.failure) return quietRejection(this.failure.error);

    this.hasCalledBack = true;
    this.phase = "held";
    const held = this.hold();
    const open = (): void =>
      this.breach ? this.rejectOpened(this.breach) : this.resolveOpened(handle);
    this.plan.prepare(handle).then(open, this.rejectOpened);
    return held;
  }

  private onSettled(failure: Failure): Failure {
    if (this.phase === "finishing") {
      this.phase = "ended";
      return failure;
    }
    const breach = this.hasCalledBack ? "did not wait" : "did not call back";
    this.phase = "ended early";
    this.earlyEnd = failure ?? { error: (this.breach ??= this.plan.errorFor(breach)) };
    this.rejectOpened(this.earlyEnd.error);
    this.rejectLost(this.earlyEnd.error);
    return failure;
  }

  private hold(): Promise<unknown> {
    this.runJobsWhenWoken();
    const held = new Promise((resolve, reject) => {
      // V8 keeps a function that is assigned straight to a property, and all that it holds, until a
      // full garbage collection. So it gets a local name first.
      const settle = (failure: Failure): void =>
        failure ? reject(failure.error) : resolve(this.value);
      this.settleCallback = settle;
    });
    // A library that does not wait would leave the rejection unhandled.
    held.catch(ignore);
    return held;
  }

  /** A promise's reaction runs in the async context in which it was added: here, the callback's. */
  private runJobsWhenWoken(): void {
    void new Promise<undefined>((resolve) => (this.wake = resolve)).then(() => {
      this.runJobsWhenWoken();
      for (const job of this.jobs.splice(0)) job();
    });
  }
}

/** A rejected promise that does not count as unhandled if the library ignores it. */
function quietRejection(error: unknown): Promise<never> {
  const rejected = Promise.reject(error);
  rejected.catch(ignore);
  return rejected;
}
