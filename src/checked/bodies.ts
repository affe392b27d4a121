/** Counts the bodies that are running, which an abort does not stop. */
export class Bodies {
  private count = 0;
  private readonly listeners: (() => void)[] = [];

  /** `outer` counts these bodies too. */
  constructor(private readonly outer: Bodies | undefined) {}

  get areRunning(): boolean {
    return this.count > 0;
  }

  add(change: 1 | -1): void {
    this.count += change;
    if (this.count === 0) for (const listener of this.listeners.splice(0)) listener();
    this.outer?.add(change);
  }

  ended(): Promise<void> {
    return new Promise((resolve) => (this.areRunning ? this.listeners.push(resolve) : resolve()));
  }
}
