// The proof. A savepoint is set before the body. While it exists, the transaction is the one that
// the library began; if it can be released, no statement has aborted that transaction either.
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { isThenable } from "../../core/match/attempt.js";
import { reportStray } from "../../core/match/observers.js";
import { holds } from "../../core/match/walk.js";
import { createHooks } from "../../core/tx/hooks.js";
import type { TxHooks, TxOptions } from "../../core/tx/tx-types.js";
import { type Failure, failureOf, ignore } from "../nesting/failure.js";
import { HeldCall, type HeldCallback } from "../nesting/held-call.js";
import type { AmbientLink } from "../nesting/links.js";
import { savepointWaitedTooLong } from "../nesting/refusals.js";
import { timeLimits } from "../nesting/time-limits.js";
import { type Ending, Transaction } from "../nesting/transaction.js";
import { Turns, type WaitLimit } from "../nesting/turns.js";
import { aliasOf } from "./alias.js";
import {
  hasWarning,
  isEchoOfFailure,
  isFromCommit,
  isOver,
  isRefusal,
  isRolledBackByLibrary,
  isVictim,
} from "./failures.js";
import type { Library, SavepointCommand } from "./library.js";
import { errorForBreach, misuse, notAsync } from "./misuse.js";
import { letQueriesArrive, type Queries } from "./queries.js";
import { register, transactionOf } from "./registry.js";
import { Running } from "./running.js";

const savepointWait: WaitLimit = {
  milliseconds: timeLimits.savepointTurn,
  refusal: () => savepointWaitedTooLong(timeLimits.savepointTurn, { isAmbient: false }),
};

/** What a transaction shares with its savepoints. */
interface CheckedSession<Handle> {
  readonly library: Library<Handle>;
  /** Those of the outermost transaction. */
  readonly options: TxOptions;
  /** Why it can only roll back: a savepoint could not be ended as its caller was told. */
  rollbackOnly?: Failure;
  ambient?: AmbientLink;
}

/** A library's transaction, or a savepoint in it. */
export class CheckedTransaction<Handle> extends Transaction {
  declare readonly parent: CheckedTransaction<Handle> | undefined;
  readonly hooks: TxHooks;
  /** Its body and those of its savepoints, which an abort does not stop. */
  readonly bodies: Running;
  readonly call: HeldCall<Handle>;
  readonly turns = new Turns(savepointWait);
  /** Resolves once it is open, or has ended because it could not open. */
  readonly opened: Promise<Failure>;
  /** Whether the library has been told to commit. */
  isCommitting = false;
  /** The failure that ended it under its body, if the library has told of one. */
  endedBy: unknown;
  /** Whether its handle has been given out. */
  isTaken = false;

  private handle!: Handle;
  private queries: Queries | undefined;
  private isInAnother = false;
  private isNestedByLibrary = false;
  private savepoint: CheckedTransaction<Handle> | undefined;

  constructor(
    readonly session: CheckedSession<Handle>,
    parent: CheckedTransaction<Handle> | undefined,
    private readonly options: TxOptions,
  ) {
    super(parent);
    this.hooks = createHooks(() => parent?.hooks);
    this.bodies = new Running(parent?.bodies);
    if (parent) parent.savepoint = this;
    this.call = new HeldCall({
      start: (body) => this.start(body),
      prepare: (handle) => this.prepare(handle),
      errorFor: errorForBreach,
      outer: parent?.call,
    });
    this.opened = this.call.opened.then(ignore, async (error: unknown) => {
      const { earlyEnd, breach } = this.call;
      // It is empty, and a rejection would go unhandled, or undo the other transaction's work.
      const ended = this.call.finish(
        (earlyEnd && breach) || this.isInAnother ? undefined : { error },
      );
      if (!earlyEnd) await ended;
      void this.endOnce(() => Promise.resolve(this.close({ outcome: "rolled back", error })));
      return { error };
    });
  }

  /** Whether it is a savepoint whose caller was aborted while it opened, and has gone on without it. */
  get isUnwanted(): boolean {
    return this.parent !== undefined && !this.isTaken && this.options.signal?.aborted === true;
  }

  markTaken(): void {
    this.isTaken = true;
    this.markOpen();
  }

  /** Throws unless a savepoint can open now. */
  admit(): void {
    const obstacle = this.session.rollbackOnly ?? this.call.earlyEnd;
    if (obstacle) throw new TxAbortedError(obstacle.error);
    if (this.isEnding) {
      throw new Error("This transaction has ended; await every savepoint inside its body");
    }
  }

  setRollbackOnly(error: unknown): void {
    this.session.rollbackOnly ??= { error };
  }

  commit(): Promise<Ending> {
    return this.endOnce(() => this.tryCommit().then((ending) => this.close(ending)));
  }

  rollback(thrown: unknown): Promise<Ending> {
    return this.endOnce(() =>
      this.undo(thrown, isVictim(thrown)).then((ending) => this.close(ending)),
    );
  }

  /** Ends an unwanted savepoint. A rollback would undo what its caller has done since. */
  async withdraw(): Promise<void> {
    await this.opened;
    await this.endOnce(() => this.release().then(() => this.close({ outcome: "committed" })));
  }

  private async release(): Promise<void> {
    const refused = await failureOf(this.send("RELEASE SAVEPOINT"));
    const failure = (await this.call.finish(refused)) ?? refused;
    if (failure) this.setRollbackOnly(failure.error);
  }

  private start(body: HeldCallback): unknown {
    const { parent } = this;
    const { library, ambient } = this.session;
    if (!parent) return library.transaction(body, this.options);
    if (!ambient) return this.nestIn(parent, body);
    return this.letEarlierPass(parent).then(() => this.nestIn(parent, body));
  }

  /** `ambient` sees a query being built. A lazy one is sent later, and would land in this savepoint. */
  private async letEarlierPass({ call, queries }: CheckedTransaction<Handle>): Promise<void> {
    const isAwaited = queries && this.session.library.hasChains && !queries.isCaller();
    if (!isAwaited) await letQueriesArrive();
    else if (!(await endsInTime(queries.drain(), timeLimits.queriesBeforeSavepoint))) {
      const error = new Error("A savepoint may have undone a query beside it; await that first");
      this.onEnd(({ outcome }) => outcome === "committed" || this.setRollbackOnly(error));
    }
    if (call.earlyEnd) throw call.earlyEnd.error;
  }

  private nestIn({ handle }: CheckedTransaction<Handle>, body: HeldCallback): unknown {
    const { library } = this.session;
    const nest = library.nesterOf?.(handle);
    this.isNestedByLibrary = nest !== undefined;
    if (nest) return nest(body);
    return body(library.handleInside?.(handle) ?? aliasOf(handle as object));
  }

  private async prepare(handle: Handle): Promise<void> {
    this.handle = handle;
    if (!this.parent) this.claim(this.session.library.connectionOf?.(handle) ?? handle);
    register(handle, this);
    this.watchQueries();
    await this.execute("SAVEPOINT");
  }

  private watchQueries(): void {
    const { parent, handle } = this;
    this.queries =
      parent?.queries ?? this.session.library.queriesOf?.(handle, parent !== undefined);
    const leave = parent?.queries ? parent.queries.enterSavepoint() : this.queries?.close;
    if (leave) this.onEnd(leave);
  }

  /** Two transactions on one connection would undo each other's work. */
  private claim(connection: unknown): void {
    this.isInAnother = transactionOf(connection)?.isEnding === false;
    if (this.isInAnother) {
      const mend = "give each its own, or run them in turn, as TypeORM needs on SQLite";
      throw misuse("transaction() gave the connection of one that is open", mend);
    }
    register(connection, this);
  }

  private execute(command: SavepointCommand): PromiseLike<unknown> {
    const name = `tackle_${this.depth}`;
    const text = `${command} ${name}`;
    const result = this.session.library.execute(this.handle, { command, name, text });
    if (!isThenable(result)) throw notAsync("execute");
    return result;
  }

  private send(command: SavepointCommand): Promise<unknown> {
    return this.call.unlessLost(this.call.inside(() => this.execute(command)));
  }

  /** The error for a body that has returned, if its work must not be committed. */
  private obstacle(): Failure {
    const { signal } = this.options;
    if (signal?.aborted) return { error: signal.reason };
    if (this.call.breach) return { error: this.call.breach };
    const cause = this.session.rollbackOnly ?? this.call.earlyEnd;
    if (cause) return { error: new TxAbortedError(cause.error) };
    if (!this.savepoint) return undefined;
    const open = new Error("A savepoint is still open; await it in the body");
    return { error: new TxAbortedError(open) };
  }

  private async tryCommit(): Promise<Ending> {
    if (this.savepoint?.isUnwanted) await this.savepoint.withdraw();
    await (this.queries ? this.queries.finish(!this.parent) : letQueriesArrive());
    const before = this.obstacle();
    if (before) return await this.undo(before.error, false);

    const failure = await failureOf(this.send("RELEASE SAVEPOINT"));
    if (failure) return await this.abandonCommit(failure.error);

    // A released savepoint cannot be undone alone.
    const late = this.parent ? undefined : await this.queries?.lateFailure();
    if (late) this.setRollbackOnly(late.error);
    const after = this.parent ? undefined : this.obstacle();
    if (after && this.call.breach && this.call.earlyEnd) return { outcome: "unknown", ...after };
    if (after) {
      return { outcome: "rolled back", ...after, ...(await this.letRollBack(after.error)) };
    }

    this.isCommitting = true;
    return this.judgeCommit(await this.call.finish(undefined));
  }

  private async abandonCommit(releaseError: unknown): Promise<Ending> {
    const isKnown = isEchoOfFailure(releaseError) || isOver(releaseError);
    const ending = await this.undo(releaseError, false, !isKnown && !this.call.earlyEnd);
    if (ending.outcome === "unknown") return ending;
    return { ...ending, error: new TxAbortedError(this.endedBy ?? releaseError) };
  }

  private judgeCommit(failure: Failure): Ending {
    const { breach } = this.call;
    if (!breach && !failure) return { outcome: "committed" };
    const error = breach ?? failure?.error;
    if (this.parent) {
      this.setRollbackOnly(error);
      return { outcome: "rolled back", error };
    }
    if (isRolledBackByLibrary(error)) {
      return { outcome: "rolled back", error: new TxAbortedError(error) };
    }
    return { outcome: isRefusal(error) ? "rolled back" : "unknown", error };
  }

  /**
   * Rolls back to the savepoint, and then lets the library roll back.
   * @param isExplained `error` shows that the server has rolled everything back.
   * @param mayBeGone The savepoint may have been missing when it was to be released.
   */
  private async undo(error: unknown, isExplained: boolean, mayBeGone = false): Promise<Ending> {
    const { call, savepoint, parent } = this;
    if (savepoint) {
      await savepoint.opened;
      await savepoint.rollback(new TxAbortedError(error));
    }
    if (parent && this.bodies.hasAny) await this.waitForBodies(parent, error);
    if (!call.earlyEnd) await this.queries?.stop(!parent, error);

    let isProved = true;
    let failure = call.earlyEnd;
    try {
      // The library may have given its connection to someone else.
      if (!failure) {
        isProved = !hasWarning(await this.send("ROLLBACK TO SAVEPOINT"));
        if (parent && !this.isNestedByLibrary) await this.send("RELEASE SAVEPOINT");
      }
    } catch (thrown) {
      failure = { error: thrown };
      isProved = isExplained || isOver(thrown) || call.earlyEnd !== undefined;
    }
    if (failure) this.setRollbackOnly(isExplained ? error : failure.error);
    if (failure && (mayBeGone || isFromCommit(error))) isProved = false;
    this.endedBy = call.earlyEnd?.error;

    const { rollbackFailure } = await this.letRollBack(error);
    if (call.breach && call.earlyEnd) return { outcome: "unknown", error: call.breach };
    if (!isProved) return { outcome: "unknown", error };
    if (!failure) return { outcome: "rolled back", error, rollbackFailure };
    // The body's error already says why there was nothing left to roll back.
    const isTold = isExplained || isOver(error) || holds(error, failure.error);
    const isSilent = isTold || isRolledBackByLibrary(failure.error);
    return { outcome: "rolled back", error, rollbackFailure: isSilent ? undefined : failure };
  }

  /** What an aborted savepoint's body did after its rollback would be committed with the rest. */
  private async waitForBodies(parent: CheckedTransaction<Handle>, error: unknown): Promise<void> {
    // What is around it is rolling back too, and deals with all the bodies inside it.
    if (parent.isEnding) return;
    if (await endsInTime(this.bodies.ended(), timeLimits.abortedSavepointBody)) return;
    this.setRollbackOnly(new Error("An aborted savepoint's body did not stop", { cause: error }));
  }

  private async letRollBack(error: unknown): Promise<Pick<Ending, "rollbackFailure">> {
    const { call, bodies, handle, parent } = this;
    const { library } = this.session;
    const finish = async (): Promise<Failure> =>
      this.judgeRollback(error, await call.finish({ error }));
    if (parent || !bodies.hasAny || library.refusesLate(handle)) {
      const rollbackFailure = await finish();
      if (parent && rollbackFailure) this.setRollbackOnly(rollbackFailure.error);
      return { rollbackFailure };
    }
    // After the library's rollback, a statement of the body's would commit by itself.
    void bodies
      .ended()
      .then(finish)
      .then((failure) => failure && reportStray("a transaction's rollback", failure.error));
    return {};
  }

  /** What went wrong in the library's rollback, given the error that its callback threw. */
  private judgeRollback(error: unknown, failure: Failure): Failure {
    if (this.call.earlyEnd) return undefined;
    if (this.call.breach) return { error: this.call.breach };
    if (!failure) {
      return { error: misuse("transaction() swallowed its body's error", "let that through") };
    }
    if (holds(failure.error, error)) return undefined;
    if (!isEchoOfFailure(error) || isOver(failure.error)) return failure;
    // postgres.js throws the first failure in place of its echo.
    this.endedBy = failure.error;
    return undefined;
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

async function endsInTime(work: Promise<void>, milliseconds: number): Promise<boolean> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const elapsed = new Promise<boolean>(
    (resolve) => (timer = setTimeout(resolve, milliseconds, false)),
  );
  const hasEnded = await Promise.race([work.then(() => true), elapsed]);
  clearTimeout(timer);
  return hasEnded;
}
