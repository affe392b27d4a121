// tackle's savepoints in a checked transaction, for an adapter that cannot send them as raw
// statements. They go on the stack of Prisma's nested transactions, which ends only the topmost.
import type { Queries, SavepointStatement } from "../../checked/engine.js";
import { ignore } from "../../nesting/failure.js";
import { realClock, timeLimits } from "../../nesting/time-limits.js";
import { executeUnextended, innermostScopeOf, popSavepoint, pushSavepoint } from "./internals.js";

interface StackedSavepoint {
  /** The innermost `$transaction` that was open when the savepoint was set. */
  readonly scope: unknown;
  popped?: Promise<unknown>;
}

const pollMilliseconds = 5;

export class SavepointStack {
  private readonly byName = new Map<string, StackedSavepoint>();
  /** Those that are still on Prisma's stack. */
  private readonly stacked: StackedSavepoint[] = [];

  constructor(
    private readonly native: object,
    private readonly calls: Queries,
  ) {}

  execute({ command, name }: SavepointStatement): Promise<unknown> {
    const savepoint = this.byName.get(name);
    if (command === "SAVEPOINT" || !savepoint) return this.push(name);
    // Prisma releases a savepoint that it rolls back to, and forgets one that it fails to release.
    // So a second statement for the same savepoint has the result of the first.
    const action = command === "RELEASE SAVEPOINT" ? "commit" : "rollback";
    return (savepoint.popped ??= this.pop(savepoint, action));
  }

  /** Empties the stack. Prisma's rollback would end only the top savepoint, and leave the transaction open. */
  async unwind(): Promise<void> {
    while (this.stacked.pop()) await popSavepoint(this.native, "rollback").catch(ignore);
  }

  private async push(name: string): Promise<void> {
    // Prisma holds calls back for a tick. A statement waits in line with them; a savepoint would not.
    if (this.calls.hasRunning) await executeUnextended(this.native, "DO 0");
    const savepoint = { scope: innermostScopeOf(this.native) };
    await pushSavepoint(this.native);
    this.byName.set(name, savepoint);
    this.stacked.push(savepoint);
  }

  private async pop(savepoint: StackedSavepoint, action: "commit" | "rollback"): Promise<void> {
    for (let waited = 0; !this.isOnTop(savepoint); waited += pollMilliseconds) {
      if (waited >= timeLimits.nativeNestedTransaction) {
        throw new Error("A nested $transaction overlaps a savepoint; await it in the body");
      }
      await new Promise<void>((resolve) => realClock.setTimeout(resolve, pollMilliseconds));
    }
    this.stacked.pop();
    await popSavepoint(this.native, action);
  }

  private isOnTop(savepoint: StackedSavepoint): boolean {
    return this.stacked.at(-1) === savepoint && innermostScopeOf(this.native) === savepoint.scope;
  }
}
