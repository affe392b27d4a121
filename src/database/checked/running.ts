/** Counts the bodies or calls that are running. */
export class Running {
  private count = 0;
  private readonly listeners: (() => void)[] = [];

  /** `outer` counts these too. */
  constructor(private readonly outer?: Running) {}

  get hasAny(): boolean {
    return this.count > 0;
  }

  add(change: 1 | -1): void {
    this.count += change;
    while (change < 0 && this.listeners.length > 0) this.listeners.shift()?.();
    this.outer?.add(change);
  }

  oneEnded(): Promise<void> {
    return new Promise((resolve) => this.listeners.push(resolve));
  }

  async ended(): Promise<void> {
    while (this.hasAny) await this.oneEnded();
  }
}
