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

type Method = (...args: unknown[]) => Promise<unknown>;

/** A connection of mysql2/promise. */
type Promised = Record<"query" | "execute" | "prepare" | "escape" | "escapeId" | "format", Method>;

/** Each wrapper adds listeners to its connection, so there is only one. */
const promised = new WeakMap<object, Promised>();

export class Mysql2Handle {
  readonly [transactionKey]: Transaction;
  readonly #connection: Promised;

  constructor(transaction: Transaction) {
    const raw = transaction.session.lease.connection as { promise(): Promised };
    this[transactionKey] = transaction;
    this.#connection = promised.get(raw) ?? raw.promise();
    promised.set(raw, this.#connection);
  }

  get connection(): object {
    return { query: (...args: unknown[]) => queryWithEvents(this[transactionKey], args) };
  }

  query(query: unknown, values?: unknown): Promise<unknown> {
    return this.#run(query, () => this.#connection.query(query, values));
  }

  execute(query: unknown, values?: unknown): Promise<unknown> {
    return this.#run(query, () => this.#connection.execute(query, values));
  }

  async prepare(query: unknown): Promise<unknown> {
    // Preparing runs nothing, so to the engine it has no text.
    const statement = (await this.#run("", () => this.#connection.prepare(query))) as Promised;
    const execute = (values: unknown): Promise<unknown> =>
      this.#run(query, () => statement.execute(values));
    return Object.assign(Object.create(statement) as object, { execute });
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

  #run(query: unknown, send: () => Promise<unknown>): Promise<unknown> {
    const sql = typeof query === "string" ? query : read(query, "sql");
    return this[transactionKey].run({ sql: typeof sql === "string" ? sql : "", send });
  }
}
