// Runs a library's own transaction, with whatever users have hung on it, inside one of the engine's.
// The library gets a stand-in for a connection. Its BEGIN and ROLLBACK become the engine's, but its
// COMMIT is held back until its whole call has ended, as a wrapper may still write or throw.
import type { Lease } from "../connection/lease.js";
import { beginOn, txOf } from "../connection/provider.js";
import type { Transaction } from "../connection/transaction.js";
import { TxAbortedError } from "../errors/tx-errors.js";
import { onAbort } from "../tx/abort.js";
import { internalsKey, runBody, type WithInternals } from "../tx/internals.js";
import type { Tx, TxOptions } from "../tx/tx-types.js";

type Task = () => unknown;
export type Send = (sql: string) => Promise<unknown>;

/** What differs between the libraries. */
export interface Call<Given, Handle> {
  /** Calls the library's own method. */
  start(callback: (given: Given) => Promise<unknown>): PromiseLike<unknown>;
  /** The body's handle, or nothing unless what the callback was given is on the stand-in. */
  handleOf(given: Given, transaction: Transaction): Handle | undefined;
  /** Resolves when the statements that the body started and did not await have arrived. */
  readonly afterBody?: (transaction: Transaction) => Promise<unknown>;
  /** What a wrapper must do to be let onto the connection. */
  readonly mend: string;
}

const begins = /^\s*(begin|start\s+transaction)\b/i;
const setsUp = /^\s*set\s+transaction\b/i;
const commits = /^\s*(commit|end)\b/i;
const rollsBack = /^\s*(rollback|abort)\b(?!.*\bto\b)/i;
const done = Promise.resolve();
const ignore = (): undefined => undefined;

export class OwnTransaction {
  /** Whether the library has asked to roll back. After an abort, nobody waits for what it asks. */
  isRolledBack = false;

  private phase: "opening" | "body" | "closing" = "opening";
  private lent: { readonly lease: Lease; readonly send: Send | undefined } | undefined;
  /** MariaDB takes the options in a statement of their own, before BEGIN. */
  private readonly settings: string[] = [];
  private beginning: Promise<unknown> | undefined;
  /** Why the transaction could not begin, or why the body failed. */
  private failure: { readonly error: unknown } | undefined;

  /** `transaction` is given for a savepoint, which the engine has opened already. */
  constructor(
    private readonly options: TxOptions,
    public transaction?: Transaction,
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
  begun(): Transaction {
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
      if (this.isOpening && !this.lent) {
        this.lent = { lease, send: senderOf?.(lease) };
        return lease;
      }
      await lease.release(false);
      throw new Error("The library asked for a connection after its transaction had failed");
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
    if (commits.test(sql)) return done;
    if (rollsBack.test(sql)) return this.rollBack();
    if (!this.isOpening) return undefined;
    if (begins.test(sql)) return this.transaction ? done : (this.beginning ??= this.begin(sql));
    if (this.transaction || !setsUp.test(sql)) return undefined;
    this.settings.push(sql);
    return done;
  }

  /** Starts the library's call, and resolves once that has reached the place of the body. */
  open<Given, Handle>(call: Call<Given, Handle>): Promise<Tx<Handle>> {
    const { signal } = this.options;
    return new Promise((opened, failed) => {
      const callback = async (given: Given): Promise<unknown> => {
        if (!this.isOpening) throw this.failure ? this.failure.error : calledAgain();
        const { transaction } = this;
        const handle = transaction && call.handleOf(given, transaction);
        if (!transaction || !handle) throw (this.failure ??= { error: outOfReach(call) }).error;
        this.phase = "body";
        unwatch?.();
        const after = (): unknown => call.afterBody?.(transaction);
        const task = await new Promise<Task>((enter) => {
          opened(txAround(transaction, handle, (body) => this.run(body, enter, after, whole)));
        });
        return await task();
      };
      const endEarly = (error: unknown): void => {
        unwatch?.();
        if (this.isOpening) this.giveUp(error).catch(failed);
      };
      // A wrapper may keep the transaction waiting before the body.
      const unwatch = signal && onAbort(signal, () => this.transaction && endEarly(signal.reason));
      const whole = new Promise((resolve) => resolve(call.start(callback)));
      whole.then(() => this.isOpening && endEarly(outOfReach(call)), endEarly);
    });
  }

  /**
   * The library's callback starts the body, which so has a wrapper's async context. It is awaited
   * here, so that the library's frames do not push the callers of `withTx` off an error's stack.
   */
  private async run(
    body: Task,
    enter: (task: Task) => void,
    after: Task,
    whole: Promise<unknown>,
  ): Promise<unknown> {
    let tell!: (result: unknown) => void;
    const told = new Promise((resolve) => (tell = resolve));
    let value: unknown;
    try {
      value = await new Promise((resolve) => {
        enter(() => {
          resolve(body());
          return told;
        });
      });
      await after();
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

  private async begin(sql: string): Promise<void> {
    const { lent, options } = this;
    if (!lent) throw new TxAbortedError(this.failure?.error);
    // From here on, the engine gives it back.
    this.lent = undefined;
    const { lease } = lent;
    const texts = [...this.settings, sql];
    const send =
      lent.send && isWorthSending(texts, lease, options) && beginningWith(texts, lent.send);
    try {
      this.transaction = await beginOn(
        send ? { ...lease, commands: { name: "", send } } : lease,
        options,
      );
    } catch (error) {
      this.failure = { error };
      throw error;
    }
  }

  /** Its verdict is kept for `Tx.rollback`, where no library can wrap or drop it. */
  rollBack(): Promise<unknown> {
    this.isRolledBack ||= !this.options.signal?.aborted;
    return this.transaction?.rollback(this.failure?.error).catch(ignore) ?? done;
  }

  /** The library's call has ended without reaching the body. */
  private async giveUp(error: unknown): Promise<never> {
    this.phase = "closing";
    const failure = (this.failure ??= { error });
    await this.beginning?.catch(ignore);
    await this.rollBack();
    await this.disconnect();
    throw failure.error;
  }
}

/** Whether the library's way to begin says more than the engine's, and leaves no option out. */
function isWorthSending(texts: string[], { driver }: Lease, options: TxOptions): boolean {
  const said = texts.join(" ").toLowerCase();
  if (said === "begin") return false;
  const asked = [options.isolationLevel ?? "", options.readOnly ? "read only" : ""];
  // SQLite's BEGIN never holds the options.
  return driver === "better-sqlite3" || asked.every((words) => said.includes(words));
}

/** Sends `texts` in place of the engine's first BEGIN. */
function beginningWith(texts: string[], send: Send): Send {
  return async (sql) => {
    if (texts.length > 0 && setsUp.test(sql)) return undefined;
    if (texts.length === 0 || !begins.test(sql)) return await send(sql);
    let response: unknown;
    for (const text of texts.splice(0)) response = await send(text);
    return response;
  };
}

/** The engine's `Tx`, whose body runs by way of `through`. */
function txAround<Handle>(
  transaction: Transaction,
  handle: Handle,
  through: (body: Task) => Promise<unknown>,
): WithInternals<Tx<Handle>> {
  const tx = txOf(transaction, handle);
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

function outOfReach({ mend }: { readonly mend: string }): Error {
  return new Error(`The library's transaction did not open on tackle's connection; ${mend}`);
}

function calledAgain(): Error {
  return new Error("A wrapper of the library's transaction ran the body twice; use options.retry");
}
