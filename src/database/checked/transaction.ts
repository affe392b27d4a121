import { isThenable } from "../../core/match/attempt.js";
import { createHooks } from "../../core/tx/hooks.js";
import type { TxHooks, TxOptions } from "../../core/tx/tx-types.js";
import { type Failure, ignore } from "../nesting/failure.js";
import { HeldCall } from "../nesting/held-call.js";
import type { AmbientLink } from "../nesting/links.js";
import { savepointWaitedTooLong } from "../nesting/refusals.js";
import { timeLimits } from "../nesting/time-limits.js";
import { type Ending, Transaction } from "../nesting/transaction.js";
import { Turns, type WaitLimit } from "../nesting/turns.js";
import type { CheckedLibrary, SavepointCommand, Start } from "./library.js";
import { errorForBreach, misuse, notAsync } from "./misuse.js";
import type { Evidence } from "./outcome.js";
import type { Queries } from "./queries.js";
import { register, registeredFor } from "./registry.js";
import { Running } from "./running.js";

const savepointWait: WaitLimit = {
  milliseconds: timeLimits.savepointTurn,
  refusal: () => savepointWaitedTooLong(timeLimits.savepointTurn, { isAmbient: false }),
};

/** What a transaction shares with its savepoints. */
interface CheckedSession<Handle> {
  readonly library: CheckedLibrary<Handle>;
  /** The options of the outermost transaction. */
  readonly options: TxOptions;
  /** Why the whole transaction must roll back, if it must. A savepoint that fails to end is one reason. */
  rollbackOnly?: Failure;
  ambient?: AmbientLink;
}

/** How a transaction or savepoint gets its handle. Only a savepoint has more than `start`. */
interface Opening<Handle> {
  readonly start: Start;
  readonly parent?: CheckedTransaction<Handle>;
  /** Whether the library knows of the savepoint, as a native nested transaction. */
  readonly nestedBy?: "the library" | "tackle";
}

/**
 * A library's transaction, or a savepoint in it. It starts to open when it is made, by setting the
 * savepoint with which ending.ts later finds out what became of it.
 */
export class CheckedTransaction<Handle> extends Transaction {
  declare readonly parent: CheckedTransaction<Handle> | undefined;
  readonly kind: Evidence["kind"];
  readonly nestedBy: Opening<Handle>["nestedBy"];
  readonly hooks: TxHooks;
  /** Counts its body and those of its savepoints. An abort does not stop a body. */
  readonly bodies: Running;
  readonly call: HeldCall<Handle>;
  /** The line in which its savepoints wait for each other. */
  readonly turns = new Turns(savepointWait);
  /** Resolves once it is open, or has ended because it could not open. */
  readonly opened: Promise<Failure>;
  /** It is set before `opened` resolves without a failure. */
  handle!: Handle;
  /** Absent if the library's queries cannot be seen. */
  queries: Queries | undefined;
  /** The savepoint directly inside it, while there is one. */
  savepoint: CheckedTransaction<Handle> | undefined;
  /** Whether the library has been told to commit. */
  isCommitting = false;
  /** The failure that ended it while its body ran, if the library has told of one. */
  endedBy: unknown;

  /** Whether its handle has been given out. The phase cannot tell, once it is "ending". */
  private isTaken = false;
  private sharesConnection = false;

  constructor(
    readonly session: CheckedSession<Handle>,
    readonly options: TxOptions,
    { start, parent, nestedBy }: Opening<Handle>,
  ) {
    super(parent);
    this.kind = parent ? "savepoint" : "transaction";
    this.nestedBy = nestedBy;
    this.hooks = createHooks(() => parent?.hooks);
    this.bodies = new Running(parent?.bodies);
    if (parent) parent.savepoint = this;
    this.call = new HeldCall({
      start,
      prepare: (handle) => this.prepare(handle),
      errorFor: (breach) => errorForBreach(breach, this.openedBy),
      outer: parent?.call,
    });
    this.opened = this.call.opened.then(ignore, (error: unknown) => this.failToOpen(error));
  }

  /** Whether it is a savepoint whose caller was aborted while it opened, and has gone on without it. */
  get isUnwanted(): boolean {
    return this.parent !== undefined && !this.isTaken && this.options.signal?.aborted === true;
  }

  /** The member of a provider's definition that has opened it, for error messages. */
  get openedBy(): string {
    return this.parent ? "nest" : "transaction";
  }

  /** The name of the savepoint that tackle has set for it. */
  get savepointName(): string {
    return `tackle_${this.depth}`;
  }

  markTaken(): void {
    this.isTaken = true;
    this.markOpen();
  }

  /** From now on, the outermost transaction can only roll back. */
  setRollbackOnly(error: unknown): void {
    this.session.rollbackOnly ??= { error };
  }

  /** Calls `listener` at the end, unless that is a commit. */
  unlessCommitted(listener: () => void): void {
    this.onEnd(({ outcome }) => {
      if (outcome !== "committed") listener();
    });
  }

  /** Sends a statement about its savepoint, from the async context of the library's callback. */
  send(command: SavepointCommand): Promise<unknown> {
    return this.call.unlessLost(this.call.inside(() => this.execute(command)));
  }

  /** Ends it by these steps. If an end is already under way, that one counts instead. */
  end(steps: () => Promise<Ending>): Promise<Ending> {
    return this.endOnce(() => steps().then((ending) => this.close(ending)));
  }

  private async prepare(handle: Handle): Promise<void> {
    this.handle = handle;
    if (!this.parent) this.claim(this.session.library.connectionOf?.(handle) ?? handle);
    register(handle, this);
    this.watchQueries();
    await this.execute("SAVEPOINT");
  }

  /** Two transactions on one connection would undo each other's work. */
  private claim(connection: unknown): void {
    this.sharesConnection = registeredFor(connection)?.isEnding === false;
    if (this.sharesConnection) {
      const mend = "give each its own, or run them in turn, as TypeORM needs on SQLite";
      throw misuse("transaction() gave the connection of one that is open", mend);
    }
    register(connection, this);
  }

  private watchQueries(): void {
    const outer = this.parent?.queries;
    this.queries = outer ?? this.session.library.queriesOf?.(this.handle, this.kind);
    const stopWatching = outer ? outer.enterSavepoint() : this.queries?.close;
    if (stopWatching) this.onEnd(stopWatching);
  }

  private execute(command: SavepointCommand): PromiseLike<unknown> {
    const name = this.savepointName;
    const text = `${command} ${name}`;
    const result = this.session.library.execute(this.handle, { command, name, text });
    if (!isThenable(result)) throw notAsync("execute");
    return result;
  }

  private async failToOpen(error: unknown): Promise<Failure> {
    const { earlyEnd, breach } = this.call;
    // No body has run, so a commit is harmless. A throw is not, if the library has stopped waiting
    // for the callback, or if its rollback would undo another transaction's work.
    const mustReturn = (earlyEnd && breach) || this.sharesConnection;
    const ended = this.call.finish(mustReturn ? undefined : { error });
    if (!earlyEnd) await ended;
    void this.endOnce(() => Promise.resolve(this.close({ outcome: "rolled back", error })));
    return { error };
  }

  private close(ending: Ending): Ending {
    this.markEnded(ending);
    if (this.parent) {
      this.parent.savepoint = undefined;
      this.parent.turns.leave();
    }
    return ending;
  }
}
