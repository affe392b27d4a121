import type { Clock, Timer } from "./time-limits.js";

interface Waiter {
  readonly admit: () => void;
  readonly refuse: (error: Error) => void;
  next?: Waiter;
}

/** When those in line give up. Without a limit, a holder that awaits one of them would hang. */
export interface WaitLimit {
  readonly milliseconds: number;
  /** Makes the error that each waiter gets. */
  readonly refusal: () => Error;
  /** Asked when the time is up. If the holder is still at work, the wait starts anew. */
  readonly isHolderAtWork?: () => boolean;
  readonly clock?: Clock;
}

/** Lets one holder in at a time, in order. The line is a linked list, as it can be of any length. */
export class Turns {
  isTaken = false;
  /** How many holders have left. */
  completed = 0;

  private first: Waiter | undefined;
  private last: Waiter | undefined;
  private timer: Timer | undefined;

  constructor(private readonly limit?: WaitLimit) {}

  get hasWaiters(): boolean {
    return this.first !== undefined;
  }

  /** Gives a promise only if there is someone to wait for. Unless that rejects, `leave` must follow. */
  enter(): Promise<void> | undefined {
    if (!this.isTaken) {
      this.isTaken = true;
      return undefined;
    }
    return new Promise((admit, refuse) => {
      const waiter = { admit, refuse };
      if (this.last) this.last.next = waiter;
      else this.first = waiter;
      this.last = waiter;
      if (this.first === waiter) this.restartLimit();
    });
  }

  leave(): void {
    const { first } = this;
    this.completed++;
    this.isTaken = first !== undefined;
    if (!first) return;
    this.first = first.next;
    if (!this.first) this.last = undefined;
    first.admit();
    this.restartLimit();
  }

  /** Gives those in line the whole time limit again. */
  restartLimit(): void {
    if (!this.limit) return;
    const { milliseconds, refusal, isHolderAtWork, clock = globalThis } = this.limit;
    clock.clearTimeout(this.timer);
    if (!this.first) return;
    const expire = (): void => (isHolderAtWork?.() ? this.restartLimit() : this.refuseAll(refusal));
    this.timer = clock.setTimeout(expire, milliseconds);
  }

  refuseAll(refusal: () => Error): void {
    for (let waiter = this.first; waiter; waiter = waiter.next) waiter.refuse(refusal());
    this.first = this.last = undefined;
    this.restartLimit();
  }
}
