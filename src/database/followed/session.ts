import { TxAbortedError } from "../../core/errors/tx-errors.js";
import type { TxOptions } from "../../core/tx/tx-types.js";
import type { AmbientLink, SandboxLink } from "../nesting/links.js";
import type { Transaction } from "../nesting/transaction.js";
import { Turns } from "../nesting/turns.js";
import { Connection } from "./connection.js";
import type { Answer, Dialect, Question } from "./dialects/dialect.js";
import { dialectFor } from "./dialects/index.js";
import { isBareCommand } from "./dialects/sql-text.js";
import type { Commands, Lease, Statement, Step } from "./lease.js";
import { Reuse } from "./reuse.js";
import { type Effect, State } from "./state.js";

/** A transaction or savepoint, as far as its session and its gate need to know it. */
export interface StackedTransaction extends Transaction {
  readonly commands: Commands;
  readonly signal: AbortSignal | undefined;
  /** Whether the library had begun it before the engine came. */
  readonly isAdopted: boolean;
  /** Whether it is a savepoint that the library has opened for a job of its own, such as a batch insert. */
  readonly isInternal: boolean;
  /** Whether it is on the session's stack, as it is from its BEGIN or SAVEPOINT until it has ended. */
  readonly isLive: boolean;
  /**
   * What it is on the server. DDL on MySQL commits an adopted transaction, which is then "nothing":
   * its statements commit one by one, and a savepoint in it becomes a transaction.
   */
  kind: "transaction" | "savepoint" | "nothing";
  /** Refuses its statements from now on, so that it can only roll back. */
  setRollbackOnly(cause: unknown): void;
}

/** Commands that send nothing. They let the dialect take note of a BEGIN that the library has sent. */
const alreadySent = { commands: { name: "", send: () => Promise.resolve() } };

/** A statement whose answer did not show what it did to the transaction, so the server must be asked. */
interface Doubt {
  readonly sql: string;
  readonly cause: unknown;
  readonly ask: Question["ask"];
}

/**
 * Follows the one transaction on a connection: sends its steps, and learns from the dialect what
 * each statement did to it. Its async methods are called while holding one of its `turns`.
 */
export class Session<Stacked extends StackedTransaction = StackedTransaction> {
  readonly dialect: Dialect;
  readonly connection: Connection;
  readonly state = new State();
  readonly turns = new Turns();
  readonly reuse: Reuse;
  /** Whether COMMIT is sent and unanswered. */
  isCommitting = false;
  /** The statement of the body's that has the connection. */
  running: Statement | undefined;
  ambient: AmbientLink | undefined;
  sandbox: SandboxLink | undefined;
  /** The transaction, then its open savepoints. Only the last may run statements. */
  readonly stack: Stacked[] = [];

  private doubt: Doubt | undefined;
  /** The statement that is sent and unanswered. */
  private unanswered: string | undefined;

  constructor(
    readonly lease: Lease,
    private readonly options: TxOptions,
    isReadOnly = options.readOnly,
  ) {
    this.dialect = dialectFor(lease, options);
    this.connection = new Connection(lease, this.dialect);
    this.reuse = new Reuse(this.dialect, this.state, isReadOnly);
  }

  get top(): Stacked | undefined {
    return this.stack.at(-1);
  }

  /** Takes on what the library has opened, and may have written in. */
  adopt(transaction: Stacked): void {
    this.stack.push(transaction);
    this.state.noteWork();
    this.reuse.transactionAdopted();
  }

  /** Brings the state up to date, before a step or before the statement `next`. */
  catchUp(next?: string): Promise<void> | undefined {
    const { doubt, state, dialect } = this;
    if (!state.isAlive) return undefined;
    const lost = this.connection.lost();
    if (lost || this.connection.isClosed) this.lose(lost);
    else if (dialect.isIdle?.()) state.apply("unknown");
    else if (doubt && !(next && dialect.mayAskAfter?.(next))) return this.resolve(doubt);
    return undefined;
  }

  /** Sends what the dialect needs in order to judge a statement afterwards. A throw refuses it. */
  prepare(sql: string): Promise<void> | undefined {
    if (this.top?.kind === "nothing") return undefined;
    const probe = this.dialect.prepare?.(sql);
    if (!probe) return undefined;
    return this.connection
      .call(() => probe)
      .catch((error: unknown) => {
        this.lose(error);
        throw error;
      });
  }

  send(statement: Statement): Promise<unknown> {
    this.running = statement;
    this.unanswered = statement.sql;
    return this.connection.call(statement.send);
  }

  /** Takes note of the answer to a statement. Gives a promise only if there is more to do. */
  judge(sql: string, answer: Answer): Promise<void> | undefined {
    const { state } = this;
    this.unanswered = undefined;
    if (answer.failed) this.reuse.serverFailed(answer.error);
    else if (!state.hasWork && !isBareCommand(sql)) state.noteWork();
    if (this.top?.kind === "nothing" || this.connection.isClosed) return undefined;

    const effect = this.dialect.effectOf(sql, answer);
    if (effect === "open" && state.status === "open") return undefined;
    if (typeof effect === "string") {
      // If an earlier statement is still in doubt, this one only read its warnings or row count.
      // The server's answer about the earlier one will cover both.
      return this.doubt ? undefined : this.apply(effect, errorOf(answer));
    }
    this.doubt ??= { sql, cause: errorOf(answer), ask: effect.ask };
    return effect.canWait ? undefined : this.resolve(this.doubt);
  }

  /** Sends BEGIN or SAVEPOINT, and puts the transaction on the stack. */
  async open(transaction: Stacked): Promise<void> {
    const { top } = this;
    if (top) {
      const effect = await this.step(transaction, "savepoint");
      // On MySQL, the answer to SAVEPOINT can show that DDL has committed the transaction around it.
      const hasNoTransaction = top.kind === "nothing" ? effect !== "open" : effect === "split";
      if (top.isAdopted && hasNoTransaction) this.leaveAdopted(transaction);
      else this.expect(effect === "split" ? "unknown" : effect);
    }
    this.stack.push(transaction);
    if (transaction.kind !== "transaction") return;
    const isBegun = !top && this.lease.isBegun;
    await this.step(isBegun ? alreadySent : transaction, "begin");
    if (isBegun) this.state.noteWork();
  }

  /** Commits a transaction or releases a savepoint. If it throws, `rollBack` must follow. */
  async commit(transaction: Stacked): Promise<void> {
    if (!this.isOutermost(transaction)) {
      if (transaction.kind === "savepoint") await this.step(transaction, "release");
      return;
    }
    this.isCommitting = true;
    try {
      this.expect(await this.step(transaction, "commit"));
    } finally {
      this.isCommitting = false;
    }
    this.state.apply("committed");
  }

  /** Rolls back to a savepoint, or rolls back whatever is open. */
  async rollBack(transaction: Stacked): Promise<void> {
    const { state, dialect } = this;
    if (this.isOutermost(transaction)) {
      state.apply("rolled back");
      if (this.connection.isClosed || dialect.isIdle?.()) return;
      state.apply(await this.step(transaction, "rollback"));
    } else if (transaction.kind === "savepoint" && state.isAlive) {
      const effect = await this.step(transaction, "rollbackTo");
      state.apply(effect === "kept" || effect === "unknown" ? `savepoint ${effect}` : "open");
    }
  }

  /** Waits for a turn. From then on nothing runs or commits, at any depth. */
  async setAllRollbackOnly(cause: unknown): Promise<void> {
    await this.turns.enter();
    await this.catchUp();
    this.state.apply("rolled back", cause);
    this.turns.leave();
  }

  /** Forgets a transaction that has ended, and the savepoints in it. Gives them all. */
  remove(transaction: Stacked): Stacked[] {
    const depth = this.stack.indexOf(transaction);
    // A savepoint becomes a real transaction if DDL commits the adopted one around it. When it ends,
    // the adopted one's body goes on, with a fresh state.
    const wasPromoted = depth > 0 && transaction.kind === "transaction";
    if (wasPromoted && !this.connection.isClosed) this.state.reset();
    return depth < 0 ? [transaction] : this.stack.splice(depth);
  }

  /** Closes the connection, which rolls back. If something unanswered may have committed, the outcome is unknown. */
  lose(cause: unknown): void {
    const { state } = this;
    const unjudged = [this.doubt?.sql, this.unanswered];
    const mayHaveCommitted =
      this.isCommitting || unjudged.some((sql) => sql && this.dialect.mayCommit(sql));
    this.doubt = undefined;
    this.connection.close(cause);
    if (state.isAlive) state.apply(mayHaveCommitted ? "unknown" : "rolled back", cause);
  }

  /** Asks the server what the statement in doubt did. */
  private async resolve({ cause, ask }: Doubt): Promise<void> {
    const { connection } = this;
    let effect: Effect;
    try {
      if (connection.lost()) throw connection.lost();
      effect = await connection.call(ask);
    } catch (error) {
      connection.stopLeftover();
      this.lose(cause ?? error);
      return;
    }
    this.doubt = undefined;
    await this.apply(effect, cause);
  }

  private async apply(effect: Effect, cause: unknown): Promise<void> {
    const { state, stack } = this;
    state.apply(effect, cause);
    if (effect === "split" || (effect === "partial" && this.dialect.commitsOnDdl)) {
      this.leaveAdopted(stack.find(({ isAdopted }) => !isAdopted));
    }
    if (effect !== "split" && effect !== "chained") return;
    // The statement has committed along the way, as DDL does on MySQL. The rest of the body still
    // needs a transaction, so that is begun again, with each savepoint that was open.
    try {
      for (const transaction of stack) {
        if (transaction.kind === "savepoint") await this.step(transaction, "savepoint");
        const needsBegin = transaction.kind === "transaction" && effect === "split";
        if (needsBegin) await this.step(transaction, "begin");
      }
    } catch {
      // The step's error is now the state's cause, and comes with the next refusal.
    }
  }

  /**
   * DDL has committed a transaction that the library began. Without tackle nobody would begin it
   * again, so we do not either. `heir`, the outermost savepoint of tackle's, becomes a transaction.
   */
  private leaveAdopted(heir: Stacked | undefined): void {
    for (const transaction of this.stack) if (transaction.isAdopted) transaction.kind = "nothing";
    if (heir) heir.kind = "transaction";
    if (!heir || !this.stack.includes(heir)) this.state.reset();
  }

  private async step(transaction: Pick<Stacked, "commands">, step: Step): Promise<Effect> {
    const { connection, dialect, state } = this;
    const send = (each: Step): Promise<Effect> =>
      connection.call(() => dialect.step(each, transaction.commands, this.options));
    try {
      return await send(step);
    } catch (error) {
      this.reuse.serverFailed(error);
      let isRejected = step !== "rollback" && !connection.isClosed && dialect.isRejection(error);
      // A pooler that loses its server during COMMIT answers with an error of its own, although the
      // server may have committed. So a rejection is believed only if the session still answers.
      if (isRejected && step === "commit" && !dialect.isIdle?.()) {
        isRejected = await send("rollback").then(Boolean, () => false);
      }
      // Even if only a savepoint's step was rejected, all must roll back: its work cannot be undone alone.
      if (isRejected) state.apply("rolled back", error);
      else if (dialect.isIdle?.()) {
        state.apply(step === "commit" ? "unknown" : "rolled back", error);
      } else this.lose(error);
      throw error;
    }
  }

  /** Throws if a step has shown that the transaction was not as it seemed. */
  private expect(effect: Effect): void {
    if (effect === "open") return;
    this.state.apply(effect);
    throw new TxAbortedError();
  }

  private isOutermost(transaction: Stacked): boolean {
    return transaction.kind === "transaction" || transaction === this.stack[0];
  }
}

function errorOf(answer: Answer): unknown {
  return answer.failed ? answer.error : undefined;
}
