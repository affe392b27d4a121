// Work that a body has not awaited. If it failed between the release and the commit, PostgreSQL would
// roll back in silence; if it went on past a rollback, it would be stored.
import { isObject, read } from "../errors/inspect.js";
import { TxAbortedError } from "../errors/tx-errors.js";
import type { Failure } from "./call.js";
import { Running } from "./running.js";

/** A loop that queries until its transaction ends must not keep that from ending. */
const longestChain = 1000;

/** A query takes some ticks to reach its connection. Tests fake timers, but not ticks. */
export async function letQueriesArrive(): Promise<void> {
  for (let tick = 0; tick < 64; tick++) await Promise.resolve();
}

/** The queries that are running on a transaction, for a library whose queries can be seen. */
export class Queries {
  private readonly running = new Running();
  private refusal: Error | undefined;
  private failure: Failure;

  private readonly onValue = (value: unknown): unknown => {
    this.running.add(-1);
    return value;
  };

  private readonly onError = (error: unknown): never => {
    this.failure ??= { error };
    this.running.add(-1);
    throw error;
  };

  run(query: () => unknown, text?: unknown): Promise<unknown> {
    // TypeORM would lose count of its savepoints if it could not roll one back.
    const isRollback = typeof text === "string" && text.startsWith("ROLLBACK");
    if (this.refusal && !isRollback) return Promise.reject(this.refusal);
    const started = Promise.resolve(query());
    this.running.add(1);
    return started.then(this.onValue, this.onError);
  }

  /** Waits for them, and for those that they lead to. */
  async finish(_isOutermost: boolean): Promise<void> {
    await this.drain();
    this.failure = undefined;
  }

  /** Does the same for any that have started since `finish`, and gives their first failure. */
  async lateFailure(): Promise<Failure> {
    if (this.running.hasAny) await this.drain();
    return this.failure;
  }

  /** Waits for them, and refuses those that they lead to. */
  async stop(_isOutermost: boolean, reason: unknown): Promise<void> {
    this.refusal = new TxAbortedError(reason);
    await this.drain();
    this.refusal = undefined;
  }

  private async drain(): Promise<void> {
    for (let link = 0; link < longestChain; link++) {
      await this.running.ended();
      await letQueriesArrive();
      if (!this.running.hasAny) return;
    }
  }
}

export const queriesKey = Symbol.for("tackle.queries");

/** Counts, from now on, the calls of the method through which a transaction sends its queries. */
export function queriesThrough(holder: unknown, name: string): Queries | undefined {
  const method = read(holder, name);
  if (!isObject(holder) || typeof method !== "function") return undefined;
  if (Object.hasOwn(holder, queriesKey)) return read(holder, queriesKey) as Queries;
  const queries = new Queries();
  function counted(this: unknown, ...args: unknown[]): Promise<unknown> {
    return queries.run(() => Reflect.apply(method as () => unknown, this, args), args[0]);
  }
  Reflect.defineProperty(holder, queriesKey, { value: queries });
  Reflect.defineProperty(holder, name, { value: counted, configurable: true, writable: true });
  return queries;
}
