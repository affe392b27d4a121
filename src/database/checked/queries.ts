// Work that a body has not awaited. If it failed between the release and the commit, PostgreSQL would
// roll back in silence; if it went on past a rollback, it would be stored.
import { isObject, read } from "../../core/errors/inspect.js";
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import type { Failure } from "../nesting/failure.js";
import { replaceMethod } from "../nesting/replace-method.js";
import { Running } from "./running.js";

/** Loops that query until their transaction ends must not keep it from ending. */
const mostQueriesAwaited = 1000;

/** A query takes some ticks to reach its connection. Tests fake timers, but not ticks. */
export async function letQueriesArrive(): Promise<void> {
  for (let tick = 0; tick < 64; tick++) await Promise.resolve();
}

/** The queries that are running on a transaction, for a library whose queries can be seen. */
export class Queries {
  private readonly all = new Running();
  /** Counts the queries that have started since the innermost savepoint opened. */
  protected running = this.all;
  private started = 0;
  private refusal: Error | undefined;
  private failure: Failure;

  /** `close` stops the watching, and leaves the library's objects as they were. */
  constructor(readonly close?: () => void) {}

  get hasRunning(): boolean {
    return this.all.hasAny;
  }

  /** Runs and counts a query, unless a rollback is waiting for the queries to stop. */
  run(query: () => unknown): Promise<unknown> {
    return this.refusal ? Promise.reject(this.refusal) : this.count(query);
  }

  /** Runs and counts a query that must never be refused. */
  count(query: () => unknown): Promise<unknown> {
    const { running } = this;
    const result = Promise.resolve(query());
    this.started++;
    running.add(1);
    return result.then(
      (value) => {
        running.add(-1);
        return value;
      },
      (error: unknown) => {
        this.failure ??= { error };
        running.add(-1);
        throw error;
      },
    );
  }

  /**
   * Until the result is called, only later queries are waited for. An earlier one may itself be
   * waiting for the savepoint, as when an extension or a plugin opens that.
   */
  enterSavepoint(): () => void {
    const outer = this.running;
    this.running = new Running(outer);
    return () => void (this.running = outer);
  }

  /** Before a commit: waits for the running queries, and for those that they lead to. */
  async finish(): Promise<void> {
    await this.drain();
    this.failure = undefined;
  }

  /** Waits for any query that has started since `finish`, and gives the first failure since then. */
  async lateFailure(): Promise<Failure> {
    if (this.running.hasAny) await this.drain();
    return this.failure;
  }

  /** Before a rollback: waits for the running queries, and refuses those that they lead to. */
  async stop(reason: unknown): Promise<void> {
    this.refusal = new TxAbortedError(reason);
    await this.drain();
    this.refusal = undefined;
  }

  /** Called when the outermost transaction is about to end, for a library that then admits no query. */
  seal(): void {
    // Most libraries send statements of their own the same way, so later queries must pass.
  }

  /** Whether the running code is a part of a query, and so would wait for itself in `drain`. */
  isCaller(): boolean {
    return false;
  }

  /** Waits until no query is running, and none has followed within some ticks. */
  async drain(): Promise<void> {
    const { running } = this;
    const last = this.started + mostQueriesAwaited;
    const isBusy = (): boolean => running.hasAny && this.started < last;
    do {
      while (isBusy()) await running.oneEnded();
      await letQueriesArrive();
    } while (isBusy());
  }
}

/**
 * Counts the calls of the method through which a transaction sends its queries, until `close`.
 * @param isExempt Tells by its first argument which query must never be refused.
 */
export function queriesThrough(
  holder: unknown,
  name: string,
  isExempt?: (first: unknown) => boolean,
): Queries | undefined {
  const method = read(holder, name);
  if (!isObject(holder) || typeof method !== "function") return undefined;
  const queries = new Queries(replaceMethod(holder, name, counted));
  function counted(this: unknown, ...args: unknown[]): unknown {
    const query = (): unknown => Reflect.apply(method as () => unknown, this, args);
    return isExempt?.(args[0]) ? queries.count(query) : queries.run(query);
  }
  return queries;
}
