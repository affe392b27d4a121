import {
  TxAbortedError,
  TxOutcomeUnknownError,
  TxPartialCommitError,
} from "../errors/tx-errors.js";
import { onAbort } from "../tx/abort.js";
import { createHooks } from "../tx/hooks.js";
import type { Keeper } from "../tx/internals.js";
import type { TxHooks, TxOptions, TxOutcome } from "../tx/tx-types.js";
import type { Answer } from "./dialects/dialect.js";
import { isRollback } from "./dialects/sql-text.js";
import type { Commands, Statement } from "./lease.js";
import { Queue } from "./queue.js";
import { alreadyComplete, savepointIsOpen, savepointWaitedTooLong } from "./refusals.js";
import type { Nested, Session } from "./session.js";
import type { Tally } from "./state.js";

/** Milliseconds that statements get to finish by themselves, once the body is done with them. */
const grace = 100;
/** Milliseconds after which a silent connection is closed: in a rollback, and after an abort. */
const patience = { rollback: 5000, abort: 1000 };

export interface Ending {
  readonly outcome: TxOutcome | "partial" | "unknown";
  /** Why it did not commit. */
  readonly error: unknown;
  readonly rollbackError?: unknown;
}

export interface Settings {
  readonly commands: Commands;
  readonly signal?: TxOptions["signal"];
  /** The level and the access mode, if they are not the parent's. */
  readonly options?: TxOptions | undefined;
  /** The library has already begun it. */
  readonly isAdopted?: boolean;
  /** A savepoint of the library's own, whose work never waits for the body. */
  readonly isInternal?: boolean;
}

/** A transaction or one of its savepoints: which statements it takes, and how it ends. */
export class Transaction implements Nested {
  kind: Nested["kind"];
  readonly commands: Commands;
  readonly isAdopted: boolean;
  readonly depth: number;
  readonly hooks: TxHooks;
  readonly options: TxOptions;
  /** Set as soon as a commit or a rollback is asked for. */
  ending: Promise<Ending> | undefined;
  ended: Ending | undefined;

  private readonly endListeners: (() => void)[] = [];
  /** Savepoints on one transaction run in turn. */
  private savepoints: Queue | undefined;
  private before: Tally;
  private commitChecks: (() => void)[] | undefined;
  /** Makes the error for a statement, once this takes no more. */
  private refuse: (() => Error) | undefined;
  private running: Statement | undefined;

  constructor(
    readonly session: Session<Transaction>,
    readonly parent: Transaction | undefined,
    private readonly settings: Settings,
  ) {
    this.kind = parent ? "savepoint" : "transaction";
    this.commands = settings.commands;
    this.isAdopted = settings.isAdopted ?? false;
    this.depth = parent ? parent.depth + 1 : 0;
    this.options = settings.options ?? parent?.options ?? {};
    this.hooks = createHooks(() =>
      this.kind === "transaction" || parent?.keeper ? undefined : parent?.hooks,
    );
    this.before = session.state.tally;
    if (this.isAdopted) session.adopt(this);
  }

  get isOpen(): boolean {
    return this.session.members[this.depth] === this;
  }

  /** Of a pinned transaction: what makes each of its savepoints pass for a transaction. */
  get keeper(): Keeper | undefined {
    return this.parent ? undefined : this.session.keeper;
  }

  /** Whether this, or anything around it, has been asked to end. */
  get isEnding(): boolean {
    return this.ending !== undefined || (this.parent?.isEnding ?? false);
  }

  /** Whether the database is at work on a statement that does not wait for the body. */
  get isBusy(): boolean {
    return this.running !== undefined && !this.running.flow;
  }

  /** Has `check` called just before the commit, whoever asks for it. A throw rolls back. */
  onCommit(check: () => void): void {
    (this.commitChecks ??= []).push(check);
  }

  onEnd(listener: () => void): void {
    this.endListeners.push(listener);
  }

  /**
   * Waits until no other savepoint of this transaction is open, and holds the next one back until
   * `ended` resolves. It gives up if the connection stays unused, as the open savepoint's own body
   * may be what is waiting.
   */
  async waitForSavepoints(ended: Promise<unknown>, options: TxOptions = {}): Promise<void> {
    if (this.keeper) return this.keeper.turn(ended, options);
    const savepoints = (this.savepoints ??= new Queue());
    const { queue, lease } = this.session;
    const limit = lease.savepointWait ?? 60_000;
    const waiting = savepoints.enter();
    if (waiting && !(await queue.unlessStuck(waiting, limit))) {
      void waiting.then(() => savepoints.leave());
      throw savepointWaitedTooLong(limit, this.session.follower !== undefined);
    }
    void ended.then(() => savepoints.leave());
  }

  /** Opens a savepoint, once those before it have ended. */
  async nest(
    options: TxOptions,
    commands = { name: `tackle_${this.depth + 1}` },
  ): Promise<Transaction> {
    const settings = { commands, signal: options.signal, options: this.keeper && options };
    const savepoint = new Transaction(this.session, this, settings);
    await this.waitForSavepoints(new Promise<void>((resolve) => savepoint.onEnd(resolve)), options);
    return await savepoint.begin();
  }

  async begin(): Promise<this> {
    const { session, parent } = this;
    const { signal } = this.settings;
    if (signal) this.onEnd(onAbort(signal, () => this.abort(signal.reason)));
    const waiting = session.queue.enter();
    if (waiting) await waiting;
    try {
      signal?.throwIfAborted();
      if (parent) {
        await session.catchUp();
        parent.admit();
      }
      this.before = session.state.tally;
      await session.open(this);
      if (parent?.keeper) await parent.keeper.afterBegin();
      signal?.throwIfAborted();
      return this;
    } catch (error) {
      await (this.ending = this.endInRollback(error));
      throw error;
    } finally {
      session.queue.leave();
    }
  }

  /** Runs a statement of the body's in its turn, or refuses it. */
  async run(statement: Statement): Promise<unknown> {
    const { session } = this;
    const { sql } = statement;
    if (this.keeper) return await this.runAlone(statement);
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
      this.running = statement;
      try {
        result = await session.send(statement);
        answer = { failed: false, response: statement.responseIn?.(result) ?? result };
      } catch (error) {
        answer = { failed: true, error };
      }
      waiting = session.judge(sql, answer);
      // After the driver's own time-out the statement still runs, and a probe waits behind it.
      if (answer.failed && !session.dialect.isRefusal(answer.error)) judging = waiting;
      else this.running = undefined;
      if (waiting && !judging) await waiting;
      if (!answer.failed) return result;
      statement.onFailure?.(answer.error);
      // A statement that was cancelled fails with the reason for that.
      throw this.refuse?.() ?? answer.error;
    } finally {
      session.reuse.statementSettled();
      if (judging) void judging.then(() => this.endTurn());
      else this.endTurn();
    }
  }

  /** Takes no more statements, and can from now on only roll back. */
  fail(cause: unknown): void {
    this.refuse ??= () => new TxAbortedError(cause);
  }

  /** Resolves only if the work is committed, or for a savepoint, released. */
  async commit(): Promise<void> {
    const { outcome, error } = await (this.ending ??= this.tryCommit());
    if (outcome === "partial") throw new TxPartialCommitError(error);
    if (outcome === "unknown") throw new TxOutcomeUnknownError(this.session.state.cause ?? error);
    if (outcome === "rolled back") throw error;
  }

  /** Resolves only if none of the work is committed. */
  async rollback(cause?: unknown): Promise<void> {
    const { outcome, error, rollbackError } = await (this.ending ??= this.tryRollback(cause));
    if (outcome === "unknown") throw new TxOutcomeUnknownError(error);
    if (outcome !== "rolled back" && this.session.state.tally.commits > this.before.commits) {
      throw new TxPartialCommitError(error);
    }
    // After an abort the connection is soon closed, and that rolls back too.
    if (rollbackError && !this.settings.signal?.aborted) throw rollbackError;
  }

  /** Runs a statement in a savepoint of its own, so that its failure harms nothing else. */
  private async runAlone(statement: Statement): Promise<unknown> {
    const savepoint = await this.nest({});
    let result: unknown;
    try {
      result = await savepoint.run(statement);
    } catch (error) {
      await savepoint.rollback(error).catch(() => undefined);
      throw error;
    }
    await savepoint.commit();
    return result;
  }

  /** Waits for the connection, and for a savepoint that the library has opened for itself. */
  private takeTurn(): Promise<void> | undefined {
    const { queue, members } = this.session;
    const waiting = queue.enter();
    if (!waiting && members.length === this.depth + 1) return undefined;
    return Promise.resolve(waiting).then(() => {
      const savepoint = this.isOpen ? members[this.depth + 1] : undefined;
      if (!savepoint?.settings.isInternal) return undefined;
      const ended = new Promise<void>((resolve) => savepoint.onEnd(resolve));
      queue.leave();
      return ended.then(() => this.takeTurn());
    });
  }

  private endTurn(): void {
    this.running = undefined;
    this.session.queue.leave();
  }

  /** Throws unless this can now run the statement; or, without one, open a savepoint or commit. */
  private admit(sql?: string): void {
    const refusal = this.refuse?.() ?? this.refusalByState(sql);
    if (!refusal) return;
    if (sql !== undefined) this.session.reuse.statementRefused();
    throw refusal;
  }

  private refusalByState(sql: string | undefined): Error | undefined {
    const { status, cause } = this.session.state;
    const recovers = status === "failed" && sql !== undefined && isRollback(sql);
    if (status === "committed") return alreadyComplete();
    if (status !== "open" && !recovers) return new TxAbortedError(cause);
    return this === this.session.top
      ? undefined
      : savepointIsOpen(this.session.follower !== undefined);
  }

  private async tryCommit(): Promise<Ending> {
    const { session } = this;
    let waiting = this.takeTurn();
    if (waiting) {
      const timer = setInterval(() => this.stopAbandonedFlow(), grace);
      await waiting.finally(() => clearInterval(timer));
    }
    try {
      waiting = session.catchUp();
      if (waiting) await waiting;
      this.settings.signal?.throwIfAborted();
      if (this.isOpen && this !== session.top) {
        throw new TxAbortedError(new Error("A savepoint is still open; await it in the body"));
      }
      if (this.isOpen && session.state.status === "committed") {
        // The body's own COMMIT leaves nothing to do, unless it has begun another transaction.
        await session.rollBack(this).catch(() => undefined);
      } else {
        this.commitChecks?.forEach((check) => check());
        this.admit();
        if (this.parent?.keeper) await this.parent.keeper.beforeCommit();
        await session.commit(this);
      }
      return await this.end({ outcome: "committed", error: undefined }, alreadyComplete);
    } catch (error) {
      this.closeAfter(patience.rollback);
      return await this.endInRollback(error);
    } finally {
      session.queue.leave();
    }
  }

  private async tryRollback(cause: unknown): Promise<Ending> {
    const { session } = this;
    const { signal } = this.settings;
    const why: unknown = signal?.aborted ? signal.reason : cause;
    const waiting = session.queue.enter();
    this.closeAfter(patience.rollback);
    if (waiting) {
      this.after(grace, () => this.interrupt(why));
      await waiting;
    }
    try {
      return await this.endInRollback(new TxAbortedError(why));
    } finally {
      session.queue.leave();
    }
  }

  private async endInRollback(error: unknown): Promise<Ending> {
    const { session } = this;
    let rollbackError: unknown;
    try {
      if (this.isOpen) await session.catchUp();
      if (this.isOpen) await session.rollBack(this);
    } catch (failure) {
      rollbackError = failure;
    }
    const cause = error instanceof TxAbortedError ? error.cause : error;
    const ending = { outcome: this.outcomeOfRollback(), error, rollbackError };
    return this.end(ending, () => new TxAbortedError(cause));
  }

  private outcomeOfRollback(): Ending["outcome"] {
    // A savepoint that outlives what is around it has shared its end.
    for (let outer = this.parent; outer && !this.isOpen; outer = outer.parent) {
      const outcome = outer.ended?.outcome;
      if (outcome) return outcome === "committed" ? "rolled back" : outcome;
    }
    // The library that opened it tells of no commit by DDL either.
    if (this.kind === "nothing") return "rolled back";
    return this.session.state.outcomeSince(this.before);
  }

  private end(ending: Ending, refuse: () => Error): Ending | Promise<Ending> {
    const { session } = this;
    this.ended = ending;
    for (const member of session.remove(this)) {
      member.refuse ??= refuse;
      for (const listener of member.endListeners.splice(0)) listener();
    }
    if (this.parent) return ending;
    return session.connection.release(session.reuse.isSafe)?.then(() => ending) ?? ending;
  }

  private abort(reason: unknown): void {
    const { session } = this;
    // Only a server can leave a COMMIT unanswered for long.
    if (session.isCommitting && this.isOpen && session.dialect.isServer) session.lose(reason);
    this.interrupt(reason);
    this.closeAfter(patience.abort);
  }

  /** Refuses the statements that are waiting, and cancels the one that is running. */
  private interrupt(cause: unknown): void {
    const { members, connection } = this.session;
    for (const member of this.isOpen ? members.slice(this.depth) : [this]) {
      member.fail(cause);
      if (!member.running) continue;
      member.running.flow?.stop(new TxAbortedError(cause));
      connection.cancel();
    }
  }

  /** A stream that nobody reads would hold the commit back for ever. */
  private stopAbandonedFlow(): void {
    const flow = this.isOpen ? this.session.top?.running?.flow : undefined;
    if (flow?.isAbandoned()) flow.stop(alreadyComplete());
  }

  private closeAfter(milliseconds: number): void {
    const { signal } = this.settings;
    this.after(milliseconds, () => {
      if (!this.isOpen) return;
      const cause = signal?.aborted ? { cause: signal.reason as unknown } : {};
      this.session.lose(new Error(`The database gave no answer in ${milliseconds} ms`, cause));
    });
  }

  private after(milliseconds: number, action: () => void): void {
    const timer = setTimeout(action, milliseconds);
    this.onEnd(() => clearTimeout(timer));
  }
}
