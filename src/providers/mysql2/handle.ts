import type { Connection as CallbackConnection } from "mysql2";
import type { PoolConnection } from "mysql2/promise";
import { transactionKey } from "../../connection/provider.js";
import type { Transaction } from "../../connection/transaction.js";
import { read } from "../../errors/inspect.js";
import { queryWithEvents } from "./events.js";

/** The body's handle: a connection of mysql2/promise that cannot be released. */
export interface Mysql2Transaction extends Pick<
  PoolConnection,
  "query" | "execute" | "prepare" | "escape" | "escapeId" | "format"
> {
  /** The callback API's `query`, for streams. */
  readonly connection: Pick<CallbackConnection, "query">;
}

type Callback = (error: unknown, ...results: unknown[]) => void;

/** A connection of mysql2, with callbacks. */
type Connection = Record<
  "query" | "execute" | "prepare" | "escape" | "escapeId" | "format",
  (...args: unknown[]) => unknown
>;

interface Prepared {
  execute(values: unknown, callback: Callback): unknown;
  close(): void;
}

export class Mysql2Handle {
  readonly [transactionKey]: Transaction;
  readonly #connection: Connection;

  constructor(transaction: Transaction) {
    this[transactionKey] = transaction;
    this.#connection = transaction.session.lease.connection as Connection;
  }

  get connection(): object {
    return { query: (...args: unknown[]) => queryWithEvents(this[transactionKey], args) };
  }

  query(query: unknown, values?: unknown): Promise<unknown> {
    return this.#run(query, (done) => this.#connection.query(query, ...argumentsOf(values, done)));
  }

  execute(query: unknown, values?: unknown): Promise<unknown> {
    return this.#run(query, (done) =>
      this.#connection.execute(query, ...argumentsOf(values, done)),
    );
  }

  async prepare(query: unknown): Promise<unknown> {
    // Preparing runs nothing, so to the engine it has no text.
    const prepared = await this.#run("", (done) => this.#connection.prepare(query, done));
    const [statement] = prepared as [Prepared];
    return {
      statement,
      execute: (values: unknown) => this.#run(query, (done) => statement.execute(values, done)),
      close() {
        statement.close();
        return Promise.resolve();
      },
    };
  }

  escape(...args: unknown[]): unknown {
    return this.#connection.escape(...args);
  }

  escapeId(...args: unknown[]): unknown {
    return this.#connection.escapeId(...args);
  }

  format(...args: unknown[]): unknown {
    return this.#connection.format(...args);
  }

  async #run(query: unknown, start: (done: Callback) => unknown): Promise<unknown> {
    const sql = typeof query === "string" ? query : read(query, "sql");
    const send = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        start((error, rows, fields) => (error ? reject(error) : resolve([rows, fields])));
      });
    try {
      return await this[transactionKey].run({ sql: typeof sql === "string" ? sql : "", send });
    } catch (error) {
      // mysql2's promise API records the caller's stack for every statement. Only a failure needs it.
      if (read(error, "sqlState")) Error.captureStackTrace(error as Error);
      throw error;
    }
  }
}

function argumentsOf(values: unknown, done: Callback): unknown[] {
  if (typeof values === "function") {
    throw new TypeError("The handle gives promises, and takes no callback");
  }
  return values === undefined ? [done] : [values, done];
}
