import {
  TxAbortedError,
  TxOutcomeUnknownError,
  TxPartialCommitError,
} from "../../core/errors/tx-errors.js";
import { onAbort } from "../../core/tx/abort.js";
import { createHooks } from "../../core/tx/hooks.js";
import type { TxHooks, TxOptions } from "../../core/tx/tx-types.js";
import type { Failure } from "../nesting/failure.js";
import type { AmbientLink, SandboxLink } from "../nesting/links.js";
import { checkNestedOptions } from "../nesting/options.js";
import { type Ending, Transaction } from "../nesting/transaction.js";
import { Turns } from "../nesting/turns.js";
import {
  abort,
  limitFlows,
  limitRollback,
  limitStatements,
  savepointWaitLimit,
} from "./deadlines.js";
import { Gate } from "./gate.js";
import type { Commands, Lease, Statement } from "./lease.js";
import { alreadyComplete } from "./refusals.js";
import type { Session, StackedTransaction } from "./session.js";
import type { Tally } from "./state.js";

export interface TransactionSettings {
  readonly commands: Commands;
  readonly signal?: AbortSignal | undefined;
  /** The isolation level and the access mode. A savepoint has its parent's, except in a sandbox. */
  readonly options?: TxOptions | undefined;
  /** The library has already begun it. */
  readonly isAdopted?: boolean;
  /** The library has opened this savepoint for a job of its own, which never waits for the body. */
  readonly isInternal?: boolean;
}

/** A transaction or one of its savepoints, on a connection whose every statement the engine sees. */
export class FollowedTransaction extends Transaction implements StackedTransaction {
  declare readonly parent: FollowedTransaction | undefined;
  kind: StackedTransaction["kind"];
  readonly commands: Commands;
  readonly signal: AbortSignal | undefined;
  readonly isAdopted: boolean;
  readonly isInternal: boolean;
  readonly hooks: TxHooks;
  /** The result of its own commit or rollback, once that is over. */
  ended: Ending | undefined;

  private readonly options: TxOptions;
  private readonly gate: Gate;
  private savepointTurns: Turns | undefined;
  private commitChecks: (() => void)[] | undefined;
  private tallyAtBegin: Tally;

  constructor(
    /** For the engine alone. The lint keeps providers away from it. */
    readonly engineSession: Session<FollowedTransaction>,
    parent: FollowedTransaction | undefined,
    settings: TransactionSettings,
  ) {
    super(parent);
    this.kind = parent ? "savepoint" : "transaction";
    this.commands = settings.commands;
    this.signal = settings.signal;
    this.options = (parent && !parent.isSandbox ? parent.options : settings.options) ?? {};
    this.isAdopted = settings.isAdopted ?? false;
    this.isInternal = settings.isInternal ?? false;
    this.gate = new Gate(engineSession, this);
    this.hooks = createHooks(() =>
      this.kind === "transaction" || parent?.isSandbox ? undefined : parent?.hooks,
    );
    this.tallyAtBegin = engineSession.state.tally;
    if (this.isAdopted) {
      engineSession.adopt(this);
      this.markOpen();
    }
  }

  get lease(): Lease {
    return this.engineSession.lease;
  }

  get ambient(): AmbientLink | undefined {
    return this.engineSession.ambient;
  }

  get isLive(): boolean {
    return this.engineSession.stack[this.depth] === this;
  }

  /** Whether it is the transaction of a sandbox, whose handle stands in for the library's root. */
  get isSandbox(): boolean {
    return this.sandbox !== undefined;
  }

  private get sandbox(): SandboxLink | undefined {
    return this.parent ? undefined : this.engineSession.sandbox;
  }

  override onCommit(check: () => void): void {
    (this.commitChecks ??= []).push(check);
  }

  /** Refuses its statements and its commit from now on. A transaction around it is not affected. */
  setRollbackOnly(cause: unknown): void {
    this.gate.close(() => new TxAbortedError(cause));
  }

  /** Refuses the options that a savepoint in this cannot honour. */
  checkSavepointOptions(options: TxOptions): void {
    if (!this.isSandbox) checkNestedOptions(options, this.options);
  }

  /** Opens a savepoint, once the earlier ones have ended. */
  async nest(options: TxOptions): Promise<FollowedTransaction> {
    this.checkSavepointOptions(options);
    const commands = { name: `tackle_${this.depth + 1}` };
    const savepoint = this.createSavepoint({ commands, signal: options.signal, options });
    await this.waitForSavepoints(savepoint.untilEnd(), options);
    return await savepoint.begin();
  }

  /** The first step of `nest`, for a library that takes the steps itself. */
  createSavepoint(settings: TransactionSettings): FollowedTransaction {
    return new FollowedTransaction(this.engineSession, this, settings);
  }

  /** Waits until no savepoint is open in this, and then holds the next one back until `ended`. */
  async waitForSavepoints(ended: Promise<unknown>, options: TxOptions = {}): Promise<void> {
    if (this.sandbox) return this.sandbox.waitForTurn(ended, options);
    const turns = (this.savepointTurns ??= new Turns(savepointWaitLimit(this.engineSession)));
    const waiting = turns.enter();
    if (waiting) await waiting;
    void ended.then(() => turns.leave());
  }

  async begin(): Promise<this> {
    const { engineSession: session, parent, signal } = this;
    if (signal) this.onEnd(onAbort(signal, () => abort(session, this, signal.reason)));
    const waiting = session.turns.enter();
    if (waiting) await waiting;
    try {
      signal?.throwIfAborted();
      if (parent) {
        await session.catchUp();
        parent.gate.admit();
      }
      this.tallyAtBegin = session.state.tally;
      await session.open(this);
      if (parent?.sandbox) await parent.sandbox.afterBegin();
      signal?.throwIfAborted();
      this.markOpen();
      return this;
    } catch (error) {
      await this.endOnce(() => this.endInRollback(error));
      throw error;
    } finally {
      session.turns.leave();
    }
  }

  /** Runs a statement of the body's in its turn, or refuses it. */
  run(statement: Statement): Promise<unknown> {
    return this.isSandbox ? this.runInSavepoint(statement) : this.gate.run(statement);
  }

  /** Resolves only if the work is committed, or for a savepoint, released. */
  async commit(): Promise<void> {
    const { outcome, error } = await this.endOnce(() => this.tryCommit());
    const { state } = this.engineSession;
    if (outcome === "partial") throw new TxPartialCommitError(error);
    if (outcome === "unknown") throw new TxOutcomeUnknownError(state.cause ?? error);
    if (outcome === "rolled back") throw error;
  }

  /** Resolves only if none of the work is committed. */
  async rollback(cause?: unknown): Promise<void> {
    const { outcome, error, rollbackFailure } = await this.endOnce(() => this.tryRollback(cause));
    if (outcome === "unknown") throw new TxOutcomeUnknownError(error);
    const hasStoredWork = this.engineSession.state.tally.commits > this.tallyAtBegin.commits;
    if (outcome !== "rolled back" && hasStoredWork) throw new TxPartialCommitError(error);
    // After an abort the connection is soon closed, and that rolls back too.
    if (rollbackFailure && !this.signal?.aborted) throw rollbackFailure.error;
  }

  /** On a real root, a statement that fails harms no other. In a sandbox it needs a savepoint for that. */
  private async runInSavepoint(statement: Statement): Promise<unknown> {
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
    const { engineSession: session, parent } = this;
    let waiting = this.gate.takeTurn();
    if (waiting) await limitFlows(session, this, waiting);
    try {
      waiting = session.catchUp();
      if (waiting) await waiting;
      this.signal?.throwIfAborted();
      if (this.isLive && this !== session.top) {
        throw new TxAbortedError(new Error("A savepoint is still open; await it in the body"));
      }
      if (this.isLive && session.state.status === "committed") {
        // The body has sent COMMIT itself. All that can be left is a transaction that it began after that.
        await session.rollBack(this).catch(() => undefined);
      } else {
        this.commitChecks?.forEach((check) => check());
        this.gate.admit();
        if (parent?.sandbox) await parent.sandbox.beforeCommit();
        await session.commit(this);
      }
      return await this.end({ outcome: "committed" }, alreadyComplete);
    } catch (error) {
      limitRollback(session, this);
      return await this.endInRollback(error);
    } finally {
      session.turns.leave();
    }
  }

  private async tryRollback(cause: unknown): Promise<Ending> {
    const { engineSession: session, signal } = this;
    const why: unknown = signal?.aborted ? signal.reason : cause;
    const waiting = session.turns.enter();
    limitRollback(session, this);
    if (waiting) {
      limitStatements(session, this, why);
      await waiting;
    }
    try {
      return await this.endInRollback(new TxAbortedError(why));
    } finally {
      session.turns.leave();
    }
  }

  private async endInRollback(error: unknown): Promise<Ending> {
    const { engineSession: session } = this;
    let rollbackFailure: Failure;
    try {
      if (this.isLive) await session.catchUp();
      if (this.isLive) await session.rollBack(this);
    } catch (failure) {
      rollbackFailure = { error: failure };
    }
    const cause = error instanceof TxAbortedError ? error.cause : error;
    const ending = { outcome: this.outcomeOfRollback(), error, rollbackFailure };
    return this.end(ending, () => new TxAbortedError(cause));
  }

  private outcomeOfRollback(): Ending["outcome"] {
    // A savepoint that is no longer live was ended by something around it, and shares that outcome.
    for (let outer = this.parent; outer && !this.isLive; outer = outer.parent) {
      const outcome = outer.ended?.outcome;
      if (outcome) return outcome === "committed" ? "rolled back" : outcome;
    }
    // DDL has committed this adopted transaction. We report a rollback, as the library alone would.
    if (this.kind === "nothing") return "rolled back";
    return this.engineSession.state.outcomeSince(this.tallyAtBegin);
  }

  /** Ends this and the savepoints in it. The outermost transaction also gives the connection back. */
  private end(ending: Ending, refusal: () => Error): Ending | Promise<Ending> {
    const { engineSession: session } = this;
    this.ended = ending;
    for (const transaction of session.remove(this)) {
      transaction.gate.close(refusal);
      transaction.markEnded(ending);
    }
    if (this.parent) return ending;
    const isReusable = session.reuse.isReusable(this.signal);
    return session.connection.release(isReusable)?.then(() => ending) ?? ending;
  }
}
