import { TxAbortedError } from "../errors/tx-errors.js";
import type { TxOptions } from "../tx/tx-types.js";
import {
  type Answer,
  type Check,
  type Dialect,
  type Fate,
  isLost,
  type Restore,
  type State,
} from "./dialects/dialect.js";
import { dialectFor } from "./dialects/index.js";
import type { Link, Statement, Step } from "./link.js";
import { isBareCommit, isRollback } from "./sql-text.js";
import { Wire } from "./wire.js";

/**
 * Everything that a transaction and its savepoints send passes through here, so the gate knows
 * where the transaction stands. Its async methods are called in turn: see `Wire.inTurn`.
 */
export class Gate {
  readonly dialect: Dialect;
  readonly wire: Wire;
  /** The transaction, then its open savepoints. Only the last may run statements. */
  readonly stack: Link[];

  state: State = "open";
  /** The error that took the transaction out of "open", if one did. */
  cause: unknown;
  /** How often work has been committed. */
  commits = 0;
  /** Whether COMMIT is sent and unanswered. */
  committing = false;

  /** Whether a statement has succeeded since the last commit. */
  private dirty = false;
  /** Whether the connection is known to be outside any transaction. */
  private idle = false;
  private restore: Restore | undefined;

  constructor(
    private readonly root: Link,
    private readonly options: TxOptions,
  ) {
    this.dialect = dialectFor(root, options);
    this.wire = new Wire(root, this.dialect);
    this.stack = [root];
  }

  async begin(): Promise<void> {
    this.restore = await this.wire.call(() => this.dialect.begin(this.root, this.options));
  }

  /** Takes on a transaction or savepoint that is already open, and may have done anything. */
  resume(link: Link): void {
    if (link !== this.root) this.stack.push(link);
    this.dirty = true;
  }

  async savepoint(link: Link): Promise<void> {
    await this.step(link, "savepoint");
    this.stack.push(link);
  }

  isOpen(link: Link): boolean {
    return this.stack.includes(link);
  }

  /** Why `link` cannot run a statement (or, without one, open a savepoint or commit) now. */
  refusal(link: Link, sql?: string): Error | undefined {
    this.notice();
    const recovers = this.state === "failed" && sql !== undefined && isRollback(sql);
    if (this.state === "committed") return alreadyComplete();
    if (this.state !== "open" && !recovers) return new TxAbortedError(this.cause);
    if (link === this.stack.at(-1)) return undefined;
    // Waiting for the savepoint would never end if it is its own body that asks.
    return new Error(
      "A savepoint is open, and its rollback would undo this; use the savepoint's handle, or await the savepoint first",
    );
  }

  async execute(link: Link, { sql, send }: Statement): Promise<unknown> {
    let check: Check;
    try {
      check = await this.dialect.watch(link, sql);
    } catch (error) {
      if (isLost(error)) this.lose(error, "rolled back");
      throw error;
    }
    let answer: Answer;
    try {
      answer = { failed: false, response: await this.wire.call(send) };
      this.dirty ||= !isBareCommit(sql);
    } catch (error) {
      answer = { failed: true, error };
    }
    const cause = answer.failed ? answer.error : undefined;
    try {
      if (this.wire.severed || (answer.failed && isLost(cause))) throw cause;
      const fate = await (answer.failed
        ? this.wire.call(async () => check(answer))
        : check(answer));
      if (fate !== this.state) await this.meet(fate, cause);
    } catch (error) {
      // After a time-out in the driver, the statement still runs and holds its locks.
      if (!this.wire.severed && !isLost(error)) void link.cancel();
      this.lose(cause ?? error, this.dialect.mayCommit(sql) ? "unknown" : "rolled back");
    }
    if (answer.failed) throw answer.error;
    return answer.response;
  }

  /** Commits the transaction or releases a savepoint. If it throws, `undo` must follow. */
  async commit(link: Link): Promise<void> {
    if (link !== this.root) {
      await this.step(link, "release");
      this.stack.pop();
      return;
    }
    this.committing = true;
    try {
      await this.step(link, "commit");
    } finally {
      this.committing = false;
    }
    this.idle = true;
    await this.meet("committed");
  }

  /** Rolls back to a savepoint, or rolls back what is open and leaves the connection clean. */
  async undo(link: Link): Promise<void> {
    try {
      this.notice();
      if (link === this.root) await this.cleanUp();
      else if (this.alive) await this.step(link, "rollbackTo");
    } finally {
      this.stack.length = this.stack.indexOf(link);
      if (link === this.root) this.doom();
    }
  }

  /** Gives the transaction up: it will be rolled back whatever its body does. */
  doom(cause?: unknown): void {
    if (this.alive) this.enter("rolled back", cause);
  }

  private get alive(): boolean {
    return this.state === "open" || this.state === "failed";
  }

  private async cleanUp(): Promise<void> {
    if (this.wire.severed) return;
    try {
      if (!this.idle && !this.dialect.isIdle?.(this.root)) await this.step(this.root, "rollback");
      if (this.restore) await this.wire.call(this.restore);
    } catch (error) {
      this.lose(error, "rolled back");
      throw error;
    }
  }

  private async step(link: Link, step: Step): Promise<void> {
    let surprise: State | undefined;
    try {
      const response = await this.wire.call(() => link.step(step));
      if (this.dialect.surprise) surprise = await this.dialect.surprise(link, step, response);
    } catch (error) {
      const refused = !this.wire.severed && this.dialect.isRefusal(error);
      if (!refused) this.lose(error, step === "commit" ? "unknown" : "rolled back");
      // Without its savepoint, or back at it, the transaction would keep work that failed.
      this.doom(error);
      throw error;
    }
    if (surprise) await this.meet(surprise);
    else if (step === "rollbackTo") this.enter("open");
    if (surprise && step !== "rollback") throw new TxAbortedError();
  }

  private async meet(fate: Fate, cause?: unknown): Promise<void> {
    const commits = fate === "committed" || fate === "split";
    if (fate === "partial" || (commits && this.dirty)) this.commits++;
    if (fate !== "split") {
      this.enter(fate, cause);
      return;
    }
    // The body has not asked to end, so what follows gets a transaction, and its savepoints, again.
    this.dirty = false;
    await this.begin();
    for (const link of this.stack.slice(1)) await this.step(link, "savepoint");
  }

  /** Looks for an end that no statement has told of. */
  private notice(): void {
    if (!this.alive) return;
    const broken = this.root.broken();
    if (broken || this.wire.severed) this.lose(broken, "rolled back");
    else if (this.dialect.isIdle?.(this.root)) this.enter("unknown");
  }

  private lose(cause: unknown, state: State): void {
    this.wire.sever(cause);
    if (this.alive) this.enter(state, this.cause ?? cause);
  }

  private enter(state: State, cause?: unknown): void {
    this.state = state;
    this.cause = cause;
  }
}

/** Libraries built on knex look for its wording. */
export function alreadyComplete(): Error {
  return new Error("Transaction query already complete; await every statement inside the body");
}
