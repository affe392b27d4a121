// Runs a library's native transaction, with its users' wrappers and plugins, inside a followed one.
// The library gets a stand-in for a connection. Its BEGIN and ROLLBACK become the engine's, but its
// COMMIT is held back until its whole call has ended, as a wrapper may still write or throw.
// If a wrapper or a driver gets around the stand-in, the call is handed over to a checked provider.
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { onAbort } from "../../core/tx/abort.js";
import { txContextOf } from "../../core/tx/context.js";
import { reportLateFailure } from "../../core/tx/late-failures.js";
import type { Tx, TxOptions } from "../../core/tx/tx-types.js";
import type { Start } from "../checked/engine.js";
import type { FollowedTransaction, Lease } from "../followed/engine.js";
import { type Failure, ignore } from "../nesting/failure.js";
import { HeldCall, type HeldCallback } from "../nesting/held-call.js";
import { realClock, timeLimits } from "../nesting/time-limits.js";
import {
  continueWith,
  type NativeCall,
  outOfReach,
  ranBodyTwice,
  txOfHeldCall,
  type Whereabouts,
} from "./native-call.js";
import { beginAs, commandIn, type SendSql } from "./native-commands.js";

/**
 * | Phase       | Reached when                                                        |
 * | ----------- | ------------------------------------------------------------------- |
 * | opening     | the library's `transaction` has been called                         |
 * | body        | the library has called back with a handle on the stand-in           |
 * | closing     | the body has ended, and the library's call is ending                |
 * | handed over | the library has called back in another transaction                  |
 * | given up    | the library's call has failed, or was aborted, before either of those |
 */
type NativePhase = "opening" | "body" | "closing" | "handed over" | "given up";

/** A connection on which the library has yet to send its BEGIN. */
interface Unbegun {
  readonly lease: Lease;
  /** Sends that BEGIN as the library has worded it. */
  readonly send: SendSql | undefined;
}

const done = Promise.resolve();

/** tackle's side of one native transaction: it answers the library's commands, and holds its call. */
export class NativeTransaction {
  /** Whether the library has asked to roll back, unless that came after an abort. */
  isRolledBack = false;

  private phase: NativePhase = "opening";
  private unbegun: Unbegun | undefined;
  /** MySQL and MariaDB take the options in a SET TRANSACTION before BEGIN. */
  private readonly settings: string[] = [];
  private beginning: Promise<unknown> | undefined;
  /** Why the transaction could not begin, or why the body failed. */
  private failure: Failure;
  /** After a hand-over, the checked engine's callback. It must hear if a wrapper calls back again. */
  private checkedCallback: HeldCallback | undefined;

  /** `transaction` is given for a savepoint, which the engine has opened already. */
  constructor(
    private readonly options: TxOptions,
    public transaction?: FollowedTransaction,
  ) {}

  get isOpening(): boolean {
    return this.phase === "opening";
  }

  get isWaitingForBegin(): boolean {
    return this.unbegun !== undefined;
  }

  get isInBody(): boolean {
    return this.phase === "body";
  }

  /** The transaction, for a statement that must not run without one. */
  begun(): FollowedTransaction {
    if (!this.transaction) throw new TxAbortedError(this.failure?.error);
    return this.transaction;
  }

  /** Takes a connection when the library asks for one. `senderOf` gives the way to send its BEGIN. */
  async connect<Taken extends Lease>(
    takeLease: () => Promise<Taken>,
    senderOf?: (lease: Taken) => SendSql,
  ): Promise<Taken> {
    try {
      const lease = await takeLease();
      this.unbegun = { lease, send: senderOf?.(lease) };
      return lease;
    } catch (error) {
      this.failure ??= { error };
      throw error;
    }
  }

  /** Gives the connection back, if the library has begun nothing on it. */
  disconnect(): unknown {
    const { unbegun } = this;
    this.unbegun = undefined;
    return unbegun?.lease.release(false);
  }

  /** Carries out the library's BEGIN, COMMIT or ROLLBACK. For any other statement it gives nothing. */
  command(sql: string): Promise<unknown> | undefined {
    if (this.isInBody) return undefined;
    const command = commandIn(sql);
    if (this.unbegun) {
      if (command === "begin") return (this.beginning = this.begin(sql, this.unbegun));
      if (command !== "settings") return undefined;
      this.settings.push(sql);
      return done;
    }
    if (command === "commit") return this.commit();
    if (command === "rollback") return this.rollBack();
    // A library that knows nothing of the engine's savepoint sends BEGIN for it.
    return command === "begin" && this.isOpening && this.transaction ? done : undefined;
  }

  /** Rolls back, and never rejects. `Tx.rollback` gives the outcome, where no library can drop it. */
  rollBack(): Promise<unknown> {
    this.isRolledBack ||= !this.options.signal?.aborted;
    return this.transaction?.rollback(this.failure?.error).catch(ignore) ?? done;
  }

  /** Starts the library's call, and resolves once that has called back. */
  async open<Native, Handle>(call: NativeCall<Native, Handle>): Promise<Tx<Handle>> {
    let hasStarted = false;
    let whereabouts = "in no transaction" as Whereabouts;
    const held = new HeldCall<Native>({
      start: (callback) => Promise.resolve(call.start((each) => this.calledBack(callback, each))),
      async prepare(native) {
        // A wrapper that calls back at once, or with a handle of tackle's, has opened no transaction.
        if (hasStarted && !txContextOf(native)) whereabouts = await call.placeOf(native);
      },
      errorFor: (breach) => (breach === "called back twice" ? ranBodyTwice() : outOfReach()),
    });
    hasStarted = true;

    try {
      const native = await this.unlessAbortedOnceBegun(held.opened);
      const { transaction } = this;
      if (transaction && whereabouts === "on the stand-in") {
        const handle = call.handleOf(native, transaction);
        this.phase = "body";
        return txOfHeldCall(transaction, handle, (body) => this.run(body, held, call));
      }
      if (!call.checked || whereabouts !== "in another transaction") throw outOfReach();
      this.phase = "handed over";
      const start: Start = (callback) =>
        continueWith((this.checkedCallback = callback), held, native);
      return await call.checked(start).begin(this.options);
    } catch (error) {
      throw await this.giveUp(error, held);
    }
  }

  private calledBack(callback: HeldCallback, native: unknown): Promise<unknown> {
    if (this.checkedCallback) return this.checkedCallback(native);
    // A wrapper that tries again, or is late, gets the error that has ended the transaction.
    if (this.failure && !this.isOpening) return Promise.reject(this.failure.error);
    return callback(native);
  }

  /** A wrapper may keep a transaction that has begun waiting for ever before it calls back. */
  private unlessAbortedOnceBegun<Value>(opened: Promise<Value>): Promise<Value> {
    const { signal } = this.options;
    if (!signal) return opened;
    return new Promise((resolve, reject) => {
      const stop = onAbort(signal, () => this.transaction && reject(signal.reason));
      opened.finally(stop).then(resolve, reject);
    });
  }

  /**
   * Runs the body in the async context of the library's callback, and then lets that call end. The
   * body is awaited here, so that the library's frames do not push the user's off an error's stack.
   */
  private async run<Native>(
    body: () => unknown,
    held: HeldCall<Native>,
    call: NativeCall<Native, unknown>,
  ): Promise<unknown> {
    try {
      held.value = await this.unlessCallFails(held.inside(body), held.ended);
      if (call.afterBody) await call.afterBody(this.begun());
      this.options.signal?.throwIfAborted();
    } catch (error) {
      this.failure = { error };
    }
    this.phase = "closing";
    // A wrapper may replace the body's error, but cannot make a success of it.
    const failure = (await held.finish(this.failure)) ?? this.failure;
    if (failure) throw failure.error;
    return held.value;
  }

  /** A wrapper with a time limit rejects while the body is still running. */
  private unlessCallFails(running: Promise<unknown>, ended: Promise<Failure>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      running.then(resolve, reject);
      void ended.then((failure) => {
        if (!failure || !this.isInBody) return;
        reject(failure.error);
        running.catch((error: unknown) =>
          reportLateFailure("an ended transaction's body", error, failure.error),
        );
      });
    });
  }

  private async begin(sql: string, { lease, send }: Unbegun): Promise<void> {
    // From here on, the engine gives the connection back.
    this.unbegun = undefined;
    try {
      this.transaction = await beginAs([...this.settings, sql], send, lease, this.options);
    } catch (error) {
      this.failure = { error };
      throw error;
    }
  }

  /** Holds back the COMMIT that follows the body. A wrapper's separate transaction commits at once. */
  private async commit(): Promise<void> {
    const transaction = this.begun();
    if (transaction.parent && !transaction.ending) return;
    if (this.phase !== "closing" || transaction.ending) return transaction.commit();
    // A wrapper may be waiting for the connection or its locks, so the delay has a limit, which a
    // test's fake timers must not stop. `Tx` reports the outcome of such an early COMMIT.
    const end = (): unknown =>
      this.failure ? this.rollBack() : transaction.commit().catch(ignore);
    const timer = realClock.setTimeout(end, timeLimits.wrapperAfterBody);
    transaction.onEnd(() => realClock.clearTimeout(timer));
  }

  /** Ends the library's call without running the body. Gives the error for the caller. */
  private async giveUp<Native>(error: unknown, held: HeldCall<Native>): Promise<unknown> {
    if (this.phase === "handed over") {
      // The checked engine ends the call, unless it has refused the options and never taken it.
      if (!this.checkedCallback) void held.finish({ error });
      return error;
    }
    this.phase = "given up";
    const failure = (this.failure ??= { error });
    const ended = held.finish(failure);
    if (!this.options.signal?.aborted) await ended;
    await this.beginning?.catch(ignore);
    await this.rollBack();
    await this.disconnect();
    return failure.error;
  }
}
