import type { PoolClient } from "pg";
import { transactionKey } from "../../connection/provider.js";
import type { Transaction } from "../../connection/transaction.js";
import { read } from "../../errors/inspect.js";
import { isSubmittable, submit } from "./submittable.js";

/** The body's handle: a client of pg that cannot be released. */
export type PgTransaction = Pick<PoolClient, "query" | "escapeIdentifier" | "escapeLiteral">;

type Callback = (error: unknown, result?: unknown) => void;

interface Client extends Omit<PgTransaction, "query"> {
  query(config: unknown, values?: unknown): Promise<unknown>;
}

export class PgHandle {
  readonly [transactionKey]: Transaction;
  readonly #client: Client;

  constructor(transaction: Transaction) {
    this[transactionKey] = transaction;
    this.#client = transaction.session.lease.connection as Client;
  }

  query(config: unknown, values?: unknown, callback?: unknown): unknown {
    const transaction = this[transactionKey];
    const done = typeof values === "function" ? values : (callback ?? read(config, "callback"));
    if (isSubmittable(config)) return submit(transaction, config, done);

    const text = typeof config === "string" ? config : read(config, "text");
    const sql = typeof text === "string" ? text : "";
    if (typeof done !== "function") {
      return transaction.run({ sql, send: () => this.#client.query(config, values) });
    }
    const plain =
      typeof config === "string"
        ? config
        : (Object.create(config as object, { callback: {} }) as object);
    const send = (): Promise<unknown> =>
      this.#client.query(plain, values === done ? undefined : values);
    transaction
      .run({ sql, send })
      .then((result) => (done as Callback)(null, result), done as Callback);
    return undefined;
  }

  escapeIdentifier(name: string): string {
    return this.#client.escapeIdentifier(name);
  }

  escapeLiteral(text: string): string {
    return this.#client.escapeLiteral(text);
  }
}
