/** Counts the bodies or queries that are running. */
export class Running {
  private count = 0;
  private readonly listeners: (() => void)[] = [];

  /** Whatever this counts is counted in `outer` too. */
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

/** Waits for `work`, but no longer than this. It gives whether the work has ended. */
export async function endsInTime(work: Promise<void>, milliseconds: number): Promise<boolean> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const elapsed = new Promise<boolean>(
    (resolve) => (timer = setTimeout(resolve, milliseconds, false)),
  );
  const hasEnded = await Promise.race([work.then(() => true), elapsed]);
  clearTimeout(timer);
  return hasEnded;
}
