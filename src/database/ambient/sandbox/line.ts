import type { SandboxConnection } from "../../nesting/links.js";
import { realClock, timeLimits } from "../../nesting/time-limits.js";
import { Turns } from "../../nesting/turns.js";
import type { NativeCallbacks } from "../native-callbacks.js";
import { sandboxEnded } from "../places.js";

/** The turns on a sandbox's one connection, until the sandbox closes. */
export class SandboxLine {
  readonly #turns: Turns;
  #isClosed = false;

  constructor(connection: SandboxConnection, nativeCallbacks: NativeCallbacks) {
    const milliseconds = timeLimits.sandboxTurn;
    const refusal = (): Error =>
      nativeCallbacks.deadlock() ??
      new Error(
        `The sandbox has one connection, and a transaction or stream has held it idle for ${milliseconds} ms; it must not wait for other work, such as store.outside(…)`,
      );
    const isHolderAtWork = (): boolean => connection.isBusy();
    this.#turns = new Turns({ milliseconds, refusal, isHolderAtWork, clock: realClock });
  }

  async enter(): Promise<void> {
    if (this.#isClosed) throw sandboxEnded();
    const waiting = this.#turns.enter();
    if (waiting) await waiting;
  }

  leave(): void {
    this.#turns.leave();
  }

  /** The holder is not idle, so those behind it may go on waiting. */
  noteWork(): void {
    this.#turns.restartLimit();
  }

  /** Waits until nobody asks for a turn any more, or the time is up. From then on it refuses all. */
  async close(): Promise<void> {
    const timer = realClock.setTimeout(() => this.#closeNow(), timeLimits.sandboxEnd);
    try {
      for (;;) {
        await this.enter();
        // A hook, or a function's next statement, asks for its turn only after the last one has left.
        await nextTask();
        if (!this.#turns.hasWaiters) break;
        this.leave();
      }
    } catch {
      // Some work is stuck or never stops. The rollback that follows ends it.
    }
    realClock.clearTimeout(timer);
    this.#closeNow();
  }

  #closeNow(): void {
    this.#isClosed = true;
    this.#turns.refuseAll(sandboxEnded);
  }
}

/** Resolves when all chains of promises have run out. Unlike a timer, no test runner fakes it. */
function nextTask(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  port2.postMessage(undefined);
  return new Promise((resolve) => {
    port1.addEventListener("message", () => {
      port1.close();
      resolve();
    });
    port1.start();
  });
}
