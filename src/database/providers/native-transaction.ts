// Runs a library's own transaction, with whatever users have hung on it, inside one of the engine's.
// The library gets a stand-in for a connection. Its BEGIN and ROLLBACK become the engine's, but its
// COMMIT is held back until its whole call has ended, as a wrapper may still write or throw.
// If a wrapper or a driver gets around the stand-in, the call is handed over to a checked provider.
import type { Start } from "../checked/engine.js";
import type { HeldCallback } from "../nesting/held-call.js";
import { type FollowedTransaction, followedTx, type Lease } from "../followed/engine.js";
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { reportLateFailure } from "../../core/tx/late-failures.js";
import { onAbort } from "../../core/tx/abort.js";
import { txContextOf } from "../../core/tx/context.js";
import { internalsKey, runBody, type WithInternals } from "../../core/tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../core/tx/tx-types.js";
import { ignore } from "../nesting/failure.js";
import type { EngineTxInternals } from "../nesting/links.js";
import { realClock, timeLimits } from "../nesting/time-limits.js";
import { beginAs, commandIn, type Send } from "./native-commands.js";

type Task = () => unknown;
type Checked<Handle> = (start: Start) => TxProvider<Handle>;

/** What differs between the libraries. */
export interface Call<Given, Handle> {
  /** Calls the library's own method. */
  start(callback: (given: Given) => Promise<unknown>): PromiseLike<unknown>;
  /** Where that which the callback was given runs its statements. */
  placeOf(given: Given): Place | Promise<Place>;
  handleOf(given: Given, transaction: FollowedTransaction): Handle;
  /** Resolves when the statements that the body started and did not await have arrived. */
  readonly afterBody?: (transaction: FollowedTransaction) => Promise<unknown>;
  /** Absent for a savepoint, which must be on its transaction's connection. */
  readonly checked?: Checked<Handle> | undefined;
}

export type Place = "on the stand-in" | "in another transaction" | "in no transaction";

/** A connection on which nothing has begun. */
interface Loan {
  readonly lease: Lease;
  readonly send: Send | undefined;
}

const done = Promise.resolve();

export class NativeTransaction {
  /** Whether the library has asked to roll back. After an abort, nobody waits for what it asks. */
  isRolledBack = false;

  /** It goes from "opening" through "body" to "closing", or else to "left". */
  private phase: "opening" | "body" | "closing" | "left" = "opening";
  private lent: Loan | undefined;
  /** MariaDB takes the options in a statement of their own, before BEGIN. */
  private readonly settings: string[] = [];
  private beginning: Promise<unknown> | undefined;
  /** Why the transaction could not begin, or why the body failed. */
  private failure: { readonly error: unknown } | undefined;

  /** `transaction` is given for a savepoint, which the engine has opened already. */
  constructor(
    private readonly options: TxOptions,
    public transaction?: FollowedTransaction,
  ) {}

  get isOpening(): boolean {
    return this.phase === "opening";
  }

  get isWaitingForBegin(): boolean {
    return this.lent !== undefined;
  }

  get isInBody(): boolean {
    return this.phase === "body";
  }

  /** The transaction, for a statement that must not run without one. */
  begun(): FollowedTransaction {
    if (!this.transaction) throw new TxAbortedError(this.failure?.error);
    return this.transaction;
  }

  /** Takes a connection when the library asks for one. The sender is for its own BEGIN. */
  async connect<Lent extends Lease>(
    lend: () => Promise<Lent>,
    senderOf?: (lease: Lent) => Send,
  ): Promise<Lent> {
    try {
      const lease = await lend();
      this.lent = { lease, send: senderOf?.(lease) };
      return lease;
    } catch (error) {
      this.failure ??= { error };
      throw error;
    }
  }

  /** Gives a connection back on which the library has begun nothing. */
  disconnect(): unknown {
    const { lent } = this;
    this.lent = undefined;
    return lent?.lease.release(false);
  }

  /** Carries out a statement if it is one of the library's own commands. Others give nothing. */
  command(sql: string): Promise<unknown> | undefined {
    if (this.isInBody) return undefined;
    const command = commandIn(sql);
    if (this.lent) {
      if (command === "begin") return (this.beginning = this.begin(sql, this.lent));
      if (command !== "settings") return undefined;
      this.settings.push(sql);
      return done;
    }
    if (command === "commit") return this.commit();
    if (command === "rollback") return this.rollBack();
    return command === "begin" && this.isOpening && this.transaction ? done : undefined;
  }

  /** Starts the library's call, and resolves once that has reached the place of the body. */
  open<Given, Handle>(call: Call<Given, Handle>): Promise<Tx<Handle>> {
    const { signal } = this.options;
    return new Promise((opened, failed) => {
      let hasStarted = false;
      let checkedBody: HeldCallback | undefined;

      const callback = async (given: Given): Promise<unknown> => {
        if (checkedBody) return checkedBody(given);
        // A wrapper that calls back at once, or with a handle of ours, has opened nothing to commit.
        const isNew = hasStarted && !txContextOf(given);
        const place = isNew ? await call.placeOf(given) : "in no transaction";
        if (!this.isOpening) throw this.failure ? this.failure.error : calledAgain();
        const { transaction } = this;
        const { checked } = call;
        unwatch?.();
        if (transaction && place === "on the stand-in") return await follow(given, transaction);
        if (checked && place === "in another transaction") return await handOver(given, checked);
        throw (this.failure ??= { error: outOfReach() }).error;
      };

      const follow = async (given: Given, transaction: FollowedTransaction): Promise<unknown> => {
        const handle = call.handleOf(given, transaction);
        this.phase = "body";
        const after = call.afterBody?.bind(undefined, transaction);
        const task = await new Promise<Task>((enter) => {
          opened(txAround(transaction, handle, (body) => this.run(body, enter, after, whole)));
        });
        return await task();
      };

      const handOver = (given: Given, checked: Checked<Handle>): Promise<unknown> =>
        new Promise((resolve, reject) => {
          const provider = checked((body) => {
            checkedBody = body;
            resolve(body(given));
            return whole;
          });
          this.phase = "left";
          const beginning = new Promise<Tx<Handle>>((begun) => begun(provider.begin(this.options)));
          beginning.catch(reject);
          opened(beginning);
        });

      const endEarly = (error: unknown): void => {
        unwatch?.();
        if (this.isOpening) this.giveUp(error).catch(failed);
      };
      // A wrapper may keep the transaction waiting before the body.
      const unwatch = signal && onAbort(signal, () => this.transaction && endEarly(signal.reason));
      const whole = new Promise((resolve) => resolve(call.start(callback)));
      hasStarted = true;
      whole.then(() => this.isOpening && endEarly(outOfReach()), endEarly);
    });
  }

  /**
   * The library's callback starts the body, which so has a wrapper's async context. It is awaited
   * here, so that the library's frames do not push the callers of `withTx` off an error's stack.
   */
  private async run(
    body: Task,
    enter: (task: Task) => void,
    after: Task | undefined,
    whole: Promise<unknown>,
  ): Promise<unknown> {
    let tell!: (result: unknown) => void;
    const told = new Promise((resolve) => (tell = resolve));
    let value: unknown;
    try {
      value = await new Promise((resolve, reject) => {
        enter(() => {
          const running = Promise.resolve(body());
          running.then(resolve, reject);
          // A wrapper with a time limit does not wait for the body.
          whole.catch((error: unknown) => {
            if (!this.isInBody) return;
            leaveBehind(running, error);
            reject(error);
          });
          return told;
        });
      });
      if (after) await after();
      this.options.signal?.throwIfAborted();
      tell(value);
    } catch (error) {
      this.failure = { error };
      tell(Promise.reject(error));
    }
    this.phase = "closing";
    await whole;
    // A wrapper that swallows the body's error cannot make a success of it.
    if (this.failure) throw this.failure.error;
    return value;
  }

  private async begin(sql: string, { lease, send }: Loan): Promise<void> {
    // From here on, the engine gives it back.
    this.lent = undefined;
    try {
      this.transaction = await beginAs([...this.settings, sql], send, lease, this.options);
    } catch (error) {
      this.failure = { error };
      throw error;
    }
  }

  /** Only the body's COMMIT is held back. A wrapper may have opened a transaction for itself. */
  private async commit(): Promise<void> {
    const transaction = this.begun();
    if (transaction.parent && !transaction.ending) return;
    if (this.phase !== "closing" || transaction.ending) return transaction.commit();
    // The verdict is kept for `Tx`, which calls a failure after a commit a partial commit.
    const end = (): unknown =>
      this.failure ? this.rollBack() : transaction.commit().catch(ignore);
    // Under a test's fake timers, a wrapper that waits for the COMMIT would wait for ever.
    const timer = realClock.setTimeout(end, timeLimits.wrapperAfterBody);
    transaction.onEnd(() => realClock.clearTimeout(timer));
  }

  /** Its verdict is kept for `Tx.rollback`, where no library can wrap or drop it. */
  rollBack(): Promise<unknown> {
    this.isRolledBack ||= !this.options.signal?.aborted;
    return this.transaction?.rollback(this.failure?.error).catch(ignore) ?? done;
  }

  /** The library's call has ended without reaching the body. */
  private async giveUp(error: unknown): Promise<never> {
    this.phase = "left";
    const failure = (this.failure ??= { error });
    await this.beginning?.catch(ignore);
    await this.rollBack();
    await this.disconnect();
    throw failure.error;
  }
}

/** The engine's `Tx`, whose body runs by way of `through`. */
function txAround<Handle>(
  transaction: FollowedTransaction,
  handle: Handle,
  through: (body: Task) => Promise<unknown>,
): WithInternals<Tx<Handle>, EngineTxInternals> {
  const tx = followedTx(transaction, handle);
  let running: Promise<unknown> | undefined;
  const run = (body: Task): Promise<unknown> => (running = through(() => runBody(tx, body)));
  const fail = (error: unknown): Promise<never> =>
    transaction.rollback(error).then(() => Promise.reject(error));
  // After an early abort, or if `begin` is called by hand, no body has run to end the library's call.
  return {
    ...tx,
    commit: () => (running ? tx.commit() : through(ignore).then(() => tx.commit(), fail)),
    rollback() {
      running ??= through(() => Promise.reject(new TxAbortedError())).catch(ignore);
      return tx.rollback();
    },
    [internalsKey]: { ...tx[internalsKey], run },
  };
}

/** The failure of a body whose caller has gone is news, unless it only echoes why. */
function leaveBehind(body: Promise<unknown>, reason: unknown): void {
  body.catch((error: unknown) => reportLateFailure("an ended transaction's body", error, reason));
}

function outOfReach(): Error {
  return new Error(
    "The library's transaction did not open on tackle's connection; a wrapper must call the library's own method, and its driver must send BEGIN",
  );
}

function calledAgain(): Error {
  return new Error("A wrapper of the library's transaction ran the body twice; use options.retry");
}
