import {
  TxAbortedError,
  TxOutcomeUnknownError,
  TxPartialCommitError,
} from "../../core/errors/tx-errors.js";
import { onAbort } from "../../core/tx/abort.js";
import { createHooks } from "../../core/tx/hooks.js";
import type { Keeper } from "../../core/tx/internals.js";
import type { TxHooks, TxOptions, TxOutcome } from "../../core/tx/tx-types.js";
import { abort, limitFlows, limitRollback, limitStatements } from "./deadlines.js";
import { Gate } from "./gate.js";
import type { Commands, Statement } from "./lease.js";
import { alreadyComplete } from "./refusals.js";
import type { Nested, Session } from "./session.js";
import type { Tally } from "./state.js";

export interface Ending {
  readonly outcome: TxOutcome | "partial" | "unknown";
  /** Why it did not commit. */
  readonly error: unknown;
  readonly rollbackError?: unknown;
}

export interface Settings {
  readonly commands: Commands;
  readonly signal?: AbortSignal | undefined;
  /** The level and the access mode, if they are not the parent's. */
  readonly options?: TxOptions | undefined;
  /** The library has already begun it. */
  readonly isAdopted?: boolean;
  /** A savepoint of the library's own, whose work never waits for the body. */
  readonly isInternal?: boolean;
}

/** A transaction or one of its savepoints, from its beginning to its end. */
export class Transaction implements Nested {
  kind: Nested["kind"];
  readonly commands: Commands;
  readonly signal: AbortSignal | undefined;
  readonly options: TxOptions;
  readonly isAdopted: boolean;
  readonly isInternal: boolean;
  readonly depth: number;
  readonly hooks: TxHooks;
  readonly gate = new Gate(this);
  /** Set as soon as a commit or a rollback is asked for. */
  ending: Promise<Ending> | undefined;
  ended: Ending | undefined;

  private readonly endListeners: (() => void)[] = [];
  private commitChecks: (() => void)[] | undefined;
  private before: Tally;

  constructor(
    readonly session: Session<Transaction>,
    readonly parent: Transaction | undefined,
    settings: Settings,
  ) {
    this.kind = parent ? "savepoint" : "transaction";
    this.commands = settings.commands;
    this.signal = settings.signal;
    this.options = settings.options ?? parent?.options ?? {};
    this.isAdopted = settings.isAdopted ?? false;
    this.isInternal = settings.isInternal ?? false;
    this.depth = parent ? parent.depth + 1 : 0;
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

  /** Has `check` called just before the commit, whoever asks for it. A throw rolls back. */
  onCommit(check: () => void): void {
    (this.commitChecks ??= []).push(check);
  }

  onEnd(listener: () => void): void {
    this.endListeners.push(listener);
  }

  untilEnd(): Promise<void> {
    return new Promise((resolve) => this.onEnd(resolve));
  }

  /** Waits until a savepoint may open, and holds the next one back until `ended` resolves. */
  waitForSavepoints(ended: Promise<unknown>, options: TxOptions = {}): Promise<void> {
    return this.keeper?.turn(ended, options) ?? this.gate.waitForSavepoints(ended);
  }

  /** Opens a savepoint, once those before it have ended. */
  async nest(options: TxOptions): Promise<Transaction> {
    const commands = { name: `tackle_${this.depth + 1}` };
    const settings = { commands, signal: options.signal, options: this.keeper && options };
    const savepoint = new Transaction(this.session, this, settings);
    await this.waitForSavepoints(savepoint.untilEnd(), options);
    return await savepoint.begin();
  }

  async begin(): Promise<this> {
    const { session, parent, signal } = this;
    if (signal) this.onEnd(onAbort(signal, () => abort(this, signal.reason)));
    const waiting = session.queue.enter();
    if (waiting) await waiting;
    try {
      signal?.throwIfAborted();
      if (parent) {
        await session.catchUp();
        parent.gate.admit();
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
  run(statement: Statement): Promise<unknown> {
    return this.keeper ? this.runAlone(statement) : this.gate.run(statement);
  }

  /** Takes no more statements, and can from now on only roll back. */
  fail(cause: unknown): void {
    this.gate.shut(() => new TxAbortedError(cause));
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
    if (rollbackError && !this.signal?.aborted) throw rollbackError;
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

  private async tryCommit(): Promise<Ending> {
    const { session } = this;
    let waiting = this.gate.takeTurn();
    if (waiting) await limitFlows(this, waiting);
    try {
      waiting = session.catchUp();
      if (waiting) await waiting;
      this.signal?.throwIfAborted();
      if (this.isOpen && this !== session.top) {
        throw new TxAbortedError(new Error("A savepoint is still open; await it in the body"));
      }
      if (this.isOpen && session.state.status === "committed") {
        // The body's own COMMIT leaves nothing to do, unless it has begun another transaction.
        await session.rollBack(this).catch(() => undefined);
      } else {
        this.commitChecks?.forEach((check) => check());
        this.gate.admit();
        if (this.parent?.keeper) await this.parent.keeper.beforeCommit();
        await session.commit(this);
      }
      return await this.end({ outcome: "committed", error: undefined }, alreadyComplete);
    } catch (error) {
      limitRollback(this);
      return await this.endInRollback(error);
    } finally {
      session.queue.leave();
    }
  }

  private async tryRollback(cause: unknown): Promise<Ending> {
    const { session, signal } = this;
    const why: unknown = signal?.aborted ? signal.reason : cause;
    const waiting = session.queue.enter();
    limitRollback(this);
    if (waiting) {
      limitStatements(this, why);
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
      member.gate.shut(refuse);
      for (const listener of member.endListeners.splice(0)) listener();
    }
    if (this.parent) return ending;
    return session.connection.release(session.reuse.isSafe)?.then(() => ending) ?? ending;
  }
}
