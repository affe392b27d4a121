/** A table by name, or `undefined` for a write that could have gone anywhere. */
export type WrittenTable = string | undefined;

/** The tables that some statements wrote to, each with whether one of those writes succeeded. */
export type Written = ReadonlyMap<WrittenTable, boolean>;

/** Records the tables that a transaction writes to, and where its savepoints stand among the writes. */
export class Writes {
  private count = 0;
  /** For each table, the numbers of the last write to it and of the last that succeeded. */
  private readonly latest = new Map<WrittenTable, { tried: number; succeeded: number }>();
  private marks: WeakMap<object, number> | undefined;

  add(target: WrittenTable, hasSucceeded: boolean): void {
    const tried = ++this.count;
    const succeeded = hasSucceeded ? tried : (this.latest.get(target)?.succeeded ?? 0);
    this.latest.set(target, { tried, succeeded });
  }

  clear(): void {
    this.latest.clear();
  }

  mark(savepoint: object): void {
    this.marks ??= new WeakMap();
    this.marks.set(savepoint, this.count);
  }

  /** What has been written since a savepoint, or else since the transaction began. */
  since(savepoint?: object): Written {
    const start = (savepoint && this.marks?.get(savepoint)) ?? 0;
    const written = new Map<WrittenTable, boolean>();
    for (const [target, { tried, succeeded }] of this.latest) {
      if (tried > start) written.set(target, succeeded > start);
    }
    return written;
  }
}
