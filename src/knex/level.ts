import {
  TxAbortedError,
  TxOutcomeUnknownError,
  TxPartialCommitError,
} from "../errors/tx-errors.js";
import { onAbort } from "../tx/abort.js";
import { createHooks } from "../tx/hooks.js";
import type { TxHooks, TxOptions, TxOutcome } from "../tx/tx-types.js";
import { alreadyComplete, Gate } from "./gate.js";
import type { Link, Statement } from "./link.js";
import { cutShort, hasNoReader, runStreamed } from "./streams.js";

/** Milliseconds that statements get to finish by themselves, once the body is done with them. */
const grace = 100;
/** Milliseconds after which a silent connection is dropped: in a rollback, and after an abort. */
const patience = { rollback: 5000, abort: 1000 };

interface Ending {
  readonly outcome: TxOutcome | "partial" | "unknown";
  /** Why it did not commit. */
  readonly error: unknown;
  readonly rollbackError: unknown;
}

interface Running {
  readonly statement: Statement;
  cancelledWith?: Error;
}

/** A transaction or one of its savepoints, from its begin to its end. */
export class Level {
  readonly hooks: TxHooks;
  ended: Ending | undefined;

  private readonly gate: Gate;
  /** This level, then those around it. */
  private readonly lineage: readonly Level[];
  private readonly signal: AbortSignal | undefined;
  private readonly onEnd: (() => void)[] = [];
  private commitsBefore = 0;
  private ending: Promise<Ending> | undefined;
  /** Makes the error for a statement, once this level takes no more. */
  private refuse: (() => Error) | undefined;
  /** The statement that this level, or a savepoint in it, is running. */
  private running: Running | undefined;

  constructor(
    private readonly link: Link,
    options: TxOptions,
    readonly parent: Level | undefined,
  ) {
    this.gate = parent?.gate ?? new Gate(link, options);
    this.lineage = parent ? [this, ...parent.lineage] : [this];
    this.hooks = createHooks(parent?.hooks);
    this.signal = options.signal;
  }

  /** Takes on what knex has already begun. */
  resume(): void {
    this.gate.resume(this.link);
  }

  async begin(): Promise<void> {
    const { gate, parent, signal } = this;
    signal?.throwIfAborted();
    if (signal) this.onEnd.push(onAbort(signal, () => this.abort(signal.reason)));
    await gate.wire.inTurn(async () => {
      try {
        signal?.throwIfAborted();
        parent?.admit();
        this.commitsBefore = gate.commits;
        await (parent ? gate.savepoint(this.link) : gate.begin());
        signal?.throwIfAborted();
      } catch (error) {
        await this.end("rolled back", error);
        throw error;
      }
    });
  }

  query(statement: Statement): Promise<unknown> {
    return this.gate.wire.inTurn(async () => {
      this.admit(statement.sql);
      const running: Running = { statement };
      for (const level of this.lineage) level.running = running;
      try {
        return await this.gate.execute(this.link, statement);
      } catch (error) {
        throw running.cancelledWith ?? error;
      } finally {
        for (const level of this.lineage) level.running = undefined;
      }
    });
  }

  stream(statement: Required<Statement>): Promise<void> {
    const { ping } = this.gate.dialect;
    const untilFree = (): Promise<unknown> | undefined =>
      ping === undefined ? undefined : this.link.send(ping);
    return runStreamed(statement, (each) => this.query(each), untilFree);
  }

  /** Resolves only if the work is committed, or for a savepoint, released. */
  async commit(): Promise<void> {
    const { outcome, error } = await (this.ending ??= this.tryCommit());
    if (outcome === "partial") throw new TxPartialCommitError(error);
    if (outcome === "unknown") throw new TxOutcomeUnknownError(this.gate.cause ?? error);
    if (outcome === "rolled back") throw error;
  }

  /** Resolves only if none of the work is committed. */
  async rollback(cause?: unknown): Promise<void> {
    const { outcome, error, rollbackError } = await (this.ending ??= this.tryRollback(cause));
    if (outcome === "unknown") throw new TxOutcomeUnknownError(error);
    if (outcome !== "rolled back" && this.gate.commits > this.commitsBefore) {
      throw new TxPartialCommitError(error);
    }
    // After an abort the connection is soon dropped, and that rolls back too.
    if (outcome === "rolled back" && rollbackError && !this.signal?.aborted) throw rollbackError;
  }

  /** A savepoint that its body has released cannot be undone alone, so all the rest goes too. */
  async revoke(): Promise<void> {
    if (!this.parent || (await this.ending)?.outcome !== "committed") return;
    const why = new Error("A savepoint's body failed after it had released the savepoint");
    await this.gate.wire.inTurn(() => {
      this.gate.doom(why);
      return Promise.resolve();
    });
  }

  private admit(sql?: string): void {
    const refusal = this.lineage.find((level) => level.refuse)?.refuse?.();
    const error = refusal ?? this.gate.refusal(this.link, sql);
    if (error) throw error;
  }

  private tryCommit(): Promise<Ending> {
    const { gate, link } = this;
    if (gate.wire.busy) {
      const timer = setInterval(() => this.dropUnreadStream(), grace);
      this.onEnd.push(() => clearInterval(timer));
    }
    return gate.wire.inTurn(async () => {
      try {
        this.signal?.throwIfAborted();
        if (gate.isOpen(link) && gate.stack.at(-1) !== link) {
          throw new TxAbortedError(new Error("A savepoint is still open; await it in the body"));
        }
        // The body's own COMMIT leaves nothing to do.
        if (gate.state !== "committed" || !gate.isOpen(link)) {
          this.admit();
          await gate.commit(link);
        }
      } catch (error) {
        this.dropAfter(patience.rollback);
        return this.end("rolled back", error);
      }
      return this.end("committed");
    });
  }

  private tryRollback(cause: unknown): Promise<Ending> {
    const why: unknown = this.signal?.aborted ? this.signal.reason : cause;
    if (this.gate.wire.busy) this.after(grace, () => this.interrupt(why));
    this.dropAfter(patience.rollback);
    return this.gate.wire.inTurn(() => this.end("rolled back", new TxAbortedError(why)));
  }

  private async end(wanted: TxOutcome, error?: unknown): Promise<Ending> {
    const { gate, link } = this;
    const cause = error instanceof TxAbortedError ? error.cause : error;
    this.refuse ??= wanted === "committed" ? alreadyComplete : () => new TxAbortedError(cause);
    let rollbackError: unknown;
    try {
      if (gate.isOpen(link)) await gate.undo(link);
    } catch (failure) {
      rollbackError = failure;
    }
    for (const cleanUp of this.onEnd) cleanUp();
    const outcome = wanted === "committed" ? wanted : this.outcomeOfUndoing();
    return (this.ended = { outcome, error, rollbackError });
  }

  private outcomeOfUndoing(): Ending["outcome"] {
    // A savepoint that outlives a level around it has shared that level's fate.
    const outer = this.lineage.find((level) => level.ended)?.ended?.outcome;
    if (outer) return outer === "committed" ? "rolled back" : outer;
    if (this.gate.state === "unknown") return "unknown";
    return this.gate.commits > this.commitsBefore ? "partial" : "rolled back";
  }

  private abort(reason: unknown): void {
    if (this.gate.committing && !this.parent) this.gate.wire.sever(reason);
    this.interrupt(reason);
    this.dropAfter(patience.abort);
  }

  /** Refuses the statements that are waiting, and cancels the one that is running. */
  private interrupt(cause: unknown): void {
    const { running } = this;
    this.refuse ??= () => new TxAbortedError(cause);
    if (!running) return;
    running.cancelledWith = this.refuse();
    if (running.statement.stream) cutShort(running.statement.stream, running.cancelledWith);
    this.gate.wire.cancel();
  }

  /** A stream that nobody reads would hold the commit back for ever. */
  private dropUnreadStream(): void {
    const stream = this.running?.statement.stream;
    if (stream && hasNoReader(stream)) cutShort(stream, alreadyComplete());
  }

  private dropAfter(milliseconds: number): void {
    this.after(milliseconds, () => {
      if (!this.gate.isOpen(this.link)) return;
      const cause = this.signal?.aborted ? { cause: this.signal.reason as unknown } : {};
      this.gate.wire.sever(new Error(`The database gave no answer in ${milliseconds} ms`, cause));
    });
  }

  private after(milliseconds: number, action: () => void): void {
    const timer = setTimeout(action, milliseconds);
    this.onEnd.push(() => clearTimeout(timer));
  }
}
