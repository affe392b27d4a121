import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { savepointIsOpen } from "../nesting/refusals.js";
import type { Answer } from "./dialects/dialect.js";
import { isRollback } from "./dialects/sql-text.js";
import type { Statement } from "./lease.js";
import { alreadyComplete } from "./refusals.js";
import type { Session, StackedTransaction } from "./session.js";

/** Every statement of one transaction or savepoint passes here. It waits its turn, or is refused. */
export class Gate {
  /** Makes the error for a statement, once the gate is closed. */
  private refusal: (() => Error) | undefined;

  constructor(
    private readonly session: Session,
    private readonly owner: StackedTransaction,
  ) {}

  /** Refuses every statement from now on. The first reason stays. */
  close(refusal: () => Error): void {
    this.refusal ??= refusal;
  }

  /** Runs a statement of the body's, and has the session learn what it did to the transaction. */
  async run(statement: Statement): Promise<unknown> {
    const { session } = this;
    const { sql } = statement;
    session.reuse.statementAsked(sql);
    let lateJudgement: Promise<void> | undefined;
    // Most statements have nothing to wait for, and an idle `await` would slow each of them.
    let waiting = this.takeTurn();
    if (waiting) await waiting;
    try {
      waiting = session.catchUp(sql);
      if (waiting) await waiting;
      this.admit(sql);
      session.sandbox?.admit(sql);
      waiting = session.prepare(sql);
      if (waiting) await waiting.then(() => this.admit(sql));
      statement.checkWanted?.();

      let answer: Answer;
      let result: unknown;
      try {
        result = await session.send(statement);
        answer = { failed: false, response: statement.responseIn?.(result) ?? result };
      } catch (error) {
        answer = { failed: true, error };
      }
      waiting = session.judge(sql, answer);
      // After a time-out in the driver, the server still runs the statement, and our question about
      // it waits behind that. The caller gets its error now, but the turn lasts until the answer.
      if (answer.failed && !session.dialect.isRejection(answer.error)) lateJudgement = waiting;
      else session.running = undefined;
      if (waiting && !lateJudgement) await waiting;
      if (!answer.failed) return result;
      // A statement that tackle has cancelled fails with the reason for that.
      throw this.refusal?.() ?? answer.error;
    } finally {
      session.reuse.statementSettled();
      if (lateJudgement) void lateJudgement.then(() => this.endTurn());
      else this.endTurn();
    }
  }

  /** Waits for the connection, and for the end of a savepoint that the library has opened for itself. */
  takeTurn(): Promise<void> | undefined {
    const { owner } = this;
    const { turns, stack } = this.session;
    const waiting = turns.enter();
    if (!waiting && stack.length === owner.depth + 1) return undefined;
    return Promise.resolve(waiting).then(() => {
      const savepoint = owner.isLive ? stack[owner.depth + 1] : undefined;
      if (!savepoint?.isInternal) return undefined;
      turns.leave();
      return savepoint.untilEnd().then(() => this.takeTurn());
    });
  }

  /** Throws unless the owner can now run `sql`. Without `sql`, it asks about a savepoint or a commit. */
  admit(sql?: string): void {
    const refusal = this.refusal?.() ?? this.refusalByState(sql);
    if (!refusal) return;
    if (sql !== undefined) this.session.reuse.statementWithheld();
    throw refusal;
  }

  private endTurn(): void {
    this.session.running = undefined;
    this.session.turns.leave();
  }

  private refusalByState(sql: string | undefined): Error | undefined {
    const { state, top, ambient } = this.session;
    // The body may recover from a failure with a ROLLBACK TO of its own.
    const recovers = state.status === "failed" && sql !== undefined && isRollback(sql);
    if (state.status === "committed") return alreadyComplete();
    if (state.status !== "open" && !recovers) return new TxAbortedError(state.cause);
    return this.owner === top ? undefined : savepointIsOpen({ isAmbient: ambient !== undefined });
  }
}
