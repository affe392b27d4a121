/** Milliseconds for which one savepoint may keep others waiting. */
const limit = 60_000;

interface Waiter {
  readonly admit: () => void;
  readonly refuse: (error: Error) => void;
}

/** Lets the savepoints of one transaction run in turn. */
export class Turns {
  private isTaken = false;
  private readonly waiters = new Set<Waiter>();
  private timer: ReturnType<typeof setTimeout> | undefined;

  /** Gives a promise only if there is someone to wait for. Unless that rejects, `leave` must follow. */
  enter(): Promise<void> | undefined {
    if (!this.isTaken) {
      this.isTaken = true;
      return undefined;
    }
    if (this.waiters.size === 0) this.limitWait();
    return new Promise((admit, refuse) => this.waiters.add({ admit, refuse }));
  }

  leave(): void {
    clearTimeout(this.timer);
    const [next] = this.waiters;
    this.isTaken = next !== undefined;
    if (!next) return;
    this.waiters.delete(next);
    if (this.waiters.size > 0) this.limitWait();
    next.admit();
  }

  /** The wait would never end if the open savepoint's own body is what waits. */
  private limitWait(): void {
    this.timer = setTimeout(() => {
      const message = `A savepoint waited ${limit} ms for another to end; inside a savepoint, open the next one on the savepoint's handle`;
      for (const { refuse } of this.waiters) refuse(new Error(message));
      this.waiters.clear();
    }, limit);
  }
}
