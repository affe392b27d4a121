import type { Dialect } from "./dialects/dialect.js";
import type { Link } from "./link.js";

/** A transaction's use of its connection: one task at a time, and ways out of one that hangs. */
export class Wire {
  /** Whether the connection has been dropped. */
  severed = false;

  private tasks = 0;
  private tail: Promise<unknown> | undefined;
  /** Rejects the call that is waiting for the server. */
  private giveUp: ((reason: unknown) => void) | undefined;
  private cancelling: Promise<void> | undefined;

  constructor(
    private readonly link: Link,
    private readonly dialect: Dialect,
  ) {}

  get busy(): boolean {
    return this.tasks > 0;
  }

  /** Runs the task after those before it. */
  inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.tasks++ > 0 && this.tail ? this.tail.then(task) : task();
    const done = (): number => this.tasks--;
    this.tail = result.then(done, done);
    return result;
  }

  /** Waits for the server, unless the connection is severed first. */
  call<T>(send: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const finish = <Value>(settle: (value: Value) => void, value: Value): void => {
        // A cancel that is still on its way would hit the next statement.
        const { cancelling } = this;
        this.cancelling = undefined;
        if (cancelling) return void cancelling.then(() => finish(settle, value));
        this.giveUp = undefined;
        settle(value);
      };
      send().then(
        (response) => finish(resolve, response),
        (error: unknown) => finish(reject, error),
      );
      this.giveUp = reject;
    });
  }

  /** Asks the server to stop what it is doing for `call`. */
  cancel(): void {
    if (this.giveUp) this.cancelling ??= this.link.cancel();
  }

  /** Drops the connection, which makes the server roll back, and keeps it out of the pool. */
  sever(reason: unknown): void {
    if (this.severed) return;
    this.severed = true;
    // A server notices a closed socket only once its statement ends, and holds locks until then.
    this.cancel();
    this.giveUp?.(reason);
    this.link.discard(reason);
    this.dialect.close(this.link);
  }
}
