// What Prisma does in a checked transaction, as evidence for its outcome.
//
// At its time limit Prisma sends ROLLBACK at once. It refuses later calls, but a call of several
// statements that is running keeps the connection, and its remaining statements autocommit.
import { read } from "../../../core/errors/inspect.js";
import type { CommitStatement } from "../../checked/engine.js";
import { failureOf, ignore } from "../../nesting/failure.js";
import { expiryOf, observeTransaction, type PrismaObserver, targetOf } from "./internals.js";

/** Prisma starts its timer a little before tackle hears of it, so the limit may pass this much earlier. */
const expirySkewMilliseconds = 20;

const readActions = /^(find|count$|aggregate$|groupBy$)/;

/** Whether Prisma has refused a request or a commit, as its transaction was closed. */
function isClosedRefusal(error: unknown): boolean {
  return read(error, "code") === "P2028";
}

export class PrismaWatch implements PrismaObserver {
  commitStatement: CommitStatement = "unseen";

  private readonly writes = new Set<PromiseLike<void>>();
  private lastWriteEndedAt = -Infinity;
  /** The earliest moment at which Prisma may have sent ROLLBACK, by `performance.now()`. */
  private closedAt: number;
  private firstEnding: "commit" | "rollback" | undefined;
  private readonly stopObserving: (() => void) | undefined;

  constructor(native: object) {
    const target = targetOf(native);
    this.closedAt = ((target && expiryOf(target)) ?? Infinity) - expirySkewMilliseconds;
    this.stopObserving = target && observeTransaction(target, this);
  }

  get hasStrayWrite(): boolean {
    const writtenUntil = this.writes.size > 0 ? performance.now() : this.lastWriteEndedAt;
    return writtenUntil > this.closedAt;
  }

  onRequest(action: string, result: Promise<unknown>): void {
    if (readActions.test(action)) return;
    const write = this.watchRefusal(result, (isRefused) => {
      this.writes.delete(write);
      if (!isRefused) this.lastWriteEndedAt = performance.now();
    });
    this.writes.add(write);
  }

  /** tackle's savepoint statements store nothing, so they are no writes. */
  onOwnStatement(result: Promise<unknown>): void {
    void this.watchRefusal(result, ignore);
  }

  onCommit(result: Promise<unknown>): void {
    this.firstEnding ??= "commit";
    void failureOf(result).then((failure) => {
      if (!failure) this.commitStatement = "passed";
      else if (isClosedRefusal(failure.error)) this.commitStatement = "not sent";
    });
  }

  onRollback(): void {
    // Prisma also rolls back after a COMMIT that has failed.
    this.firstEnding ??= "rollback";
    if (this.firstEnding === "rollback") this.commitStatement = "not sent";
    this.noteClosed(performance.now());
  }

  /** Resolves when the writes that are running now have ended. */
  async writesEnded(): Promise<void> {
    if (this.writes.size > 0) await Promise.all(this.writes);
  }

  async stop(): Promise<void> {
    this.stopObserving?.();
    // A write that has met the rollback may yet turn out to have been refused.
    if (this.firstEnding === "rollback") await this.writesEnded();
  }

  /** `$disconnect` closes a transaction before its expiry, and only a refusal shows that. */
  private async watchRefusal(
    result: Promise<unknown>,
    onEnd: (isRefused: boolean) => void,
  ): Promise<void> {
    const startedAt = performance.now();
    const isRefused = isClosedRefusal((await failureOf(result))?.error);
    if (isRefused) this.noteClosed(startedAt - expirySkewMilliseconds);
    onEnd(isRefused);
  }

  private noteClosed(moment: number): void {
    this.closedAt = Math.min(this.closedAt, moment);
  }
}
