import { TxAbortedError } from "../../core/errors/tx-errors.js";
import type { Answer } from "./dialects/dialect.js";
import { isRollback } from "./dialects/sql-text.js";
import type { Statement } from "./lease.js";
import { Queue } from "../nesting/turns.js";
import { alreadyComplete, savepointIsOpen, savepointWaitedTooLong } from "./refusals.js";
import type { Transaction } from "./transaction.js";

/** Which statements and savepoints one transaction or savepoint takes, and when their turn comes. */
export class Gate {
  private current: Statement | undefined;
  /** Makes the error for a statement, once this takes no more. */
  private refuse: (() => Error) | undefined;
  private savepoints: Queue | undefined;

  constructor(private readonly owner: Transaction) {}

  get running(): Statement | undefined {
    return this.current;
  }

  /** Takes no more statements. The first reason stays. */
  shut(refuse: () => Error): void {
    this.refuse ??= refuse;
  }

  /** Runs a statement of the body's in its turn, or refuses it. */
  async run(statement: Statement): Promise<unknown> {
    const { session } = this.owner;
    const { sql } = statement;
    session.reuse.statementAsked();
    let judging: Promise<void> | undefined;
    // Most statements have nothing to wait for, and an idle `await` would slow each of them.
    let waiting = this.takeTurn();
    if (waiting) await waiting;
    try {
      waiting = session.catchUp(sql);
      if (waiting) await waiting;
      this.admit(sql);
      session.keeper?.admit(sql);
      waiting = session.prepare(sql);
      if (waiting) await waiting.then(() => this.admit(sql));
      statement.checkWanted?.();

      let answer: Answer;
      let result: unknown;
      this.current = statement;
      try {
        result = await session.send(statement);
        answer = { failed: false, response: statement.responseIn?.(result) ?? result };
      } catch (error) {
        answer = { failed: true, error };
      }
      waiting = session.judge(sql, answer);
      // After the driver's own time-out the statement still runs, and a probe waits behind it.
      if (answer.failed && !session.dialect.isRejection(answer.error)) judging = waiting;
      else this.current = undefined;
      if (waiting && !judging) await waiting;
      if (!answer.failed) return result;
      // A statement that was cancelled fails with the reason for that.
      throw this.refuse?.() ?? answer.error;
    } finally {
      session.reuse.statementSettled();
      if (judging) void judging.then(() => this.endTurn());
      else this.endTurn();
    }
  }

  /** Waits for the connection, and for a savepoint that the library has opened for itself. */
  takeTurn(): Promise<void> | undefined {
    const { owner } = this;
    const { queue, members } = owner.session;
    const waiting = queue.enter();
    if (!waiting && members.length === owner.depth + 1) return undefined;
    return Promise.resolve(waiting).then(() => {
      const savepoint = owner.isOpen ? members[owner.depth + 1] : undefined;
      if (!savepoint?.isInternal) return undefined;
      queue.leave();
      return savepoint.untilEnd().then(() => this.takeTurn());
    });
  }

  /** Throws unless this can now run the statement; or, without one, open a savepoint or commit. */
  admit(sql?: string): void {
    const refusal = this.refuse?.() ?? this.refusalByState(sql);
    if (!refusal) return;
    if (sql !== undefined) this.owner.session.reuse.statementRefused();
    throw refusal;
  }

  /**
   * Waits until no other savepoint is open here, and holds the next one back until `ended`. It gives
   * up if the connection stays unused, as the open savepoint's own body may be what is waiting.
   */
  async waitForSavepoints(ended: Promise<unknown>): Promise<void> {
    const savepoints = (this.savepoints ??= new Queue());
    const { queue, lease, follower } = this.owner.session;
    const limit = lease.savepointWait ?? 60_000;
    const waiting = savepoints.enter();
    if (waiting && !(await queue.unlessStuck(waiting, limit))) {
      void waiting.then(() => savepoints.leave());
      throw savepointWaitedTooLong(limit, follower !== undefined);
    }
    void ended.then(() => savepoints.leave());
  }

  private endTurn(): void {
    this.current = undefined;
    this.owner.session.queue.leave();
  }

  private refusalByState(sql: string | undefined): Error | undefined {
    const { state, top, follower } = this.owner.session;
    const recovers = state.status === "failed" && sql !== undefined && isRollback(sql);
    if (state.status === "committed") return alreadyComplete();
    if (state.status !== "open" && !recovers) return new TxAbortedError(state.cause);
    return this.owner === top ? undefined : savepointIsOpen(follower !== undefined);
  }
}
