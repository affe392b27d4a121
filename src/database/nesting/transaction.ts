import type { TxHooks, TxOutcome } from "../../core/tx/tx-types.js";
import type { Failure } from "./failure.js";

type Phase = "opening" | "open" | "ending" | "ended";

/** The phases that can follow each phase. A move that is not listed changes nothing. */
const nextPhases: Record<Phase, readonly Phase[]> = {
  // It may fail to open, or be aborted meanwhile.
  opening: ["open", "ending", "ended"],
  // A savepoint ends without being asked to, when the transaction around it does.
  open: ["ending", "ended"],
  ending: ["ended"],
  ended: [],
};

/** How a transaction ended. For a savepoint, "committed" means released. */
export interface Ending {
  readonly outcome: TxOutcome | "partial" | "unknown";
  /** Why it did not commit. */
  readonly error?: unknown;
  /** What the rollback threw, if the caller should hear of that. */
  readonly rollbackFailure?: Failure;
}

/** A transaction or one of its savepoints. Each engine has its own way to learn how one has ended. */
export abstract class Transaction {
  abstract readonly hooks: TxHooks;
  /** How many transactions and savepoints are around it. */
  readonly depth: number;
  phase: Phase = "opening";
  /** The commit or rollback, from the moment when it is first asked for. */
  ending: Promise<Ending> | undefined;

  private readonly endListeners: ((ending: Ending) => void)[] = [];

  constructor(readonly parent: Transaction | undefined) {
    this.depth = parent ? parent.depth + 1 : 0;
  }

  /** Whether this, or anything around it, has been asked to end. */
  get isEnding(): boolean {
    return this.phase === "ending" || this.phase === "ended" || (this.parent?.isEnding ?? false);
  }

  /**
   * Has `check` called just before the commit, and a throw then rolls back. It is present where the
   * body can ask its handle to commit, so that the body's return is not the only way there.
   */
  onCommit?(check: () => void): void;

  onEnd(listener: (ending: Ending) => void): void {
    this.endListeners.push(listener);
  }

  untilEnd(): Promise<unknown> {
    return new Promise((resolve) => this.onEnd(resolve));
  }

  protected markOpen(): void {
    this.moveTo("open");
  }

  /** Ends it by `end`. If an end is already under way, that one counts instead. */
  protected endOnce(end: () => Promise<Ending>): Promise<Ending> {
    this.ending ??= end();
    this.moveTo("ending");
    return this.ending;
  }

  protected markEnded(ending: Ending): void {
    this.moveTo("ended");
    for (const listener of this.endListeners.splice(0)) listener(ending);
  }

  private moveTo(phase: Phase): void {
    if (nextPhases[this.phase].includes(phase)) this.phase = phase;
  }
}
