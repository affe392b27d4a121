import type { CompiledQuery, DatabaseConnection, QueryResult } from "kysely";
import { type FollowedTransaction, transactionKey } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import { withCallersStack } from "../../drivers/handle.js";
import type { KyselyLease } from "./pool.js";
import { streamRows } from "./stream.js";

/** A connection for one statement, which goes through the engine. `signal` is that statement's. */
export function connectionOf(
  transaction: FollowedTransaction,
  signal?: AbortSignal,
): DatabaseConnection {
  const { wrapper } = transaction.lease as KyselyLease;
  let stage: "waiting" | "running" | "ended" = "waiting";
  // It inherits nothing: the wrapper's methods need their own `this`.
  const connection = {
    [transactionKey]: transaction,
    async executeQuery<Row>(query: CompiledQuery, ...rest: []): Promise<QueryResult<Row>> {
      const send = async (): Promise<unknown> => {
        stage = "running";
        return await wrapper.executeQuery(query, ...rest);
      };
      const checkWanted = signal && ((): void => signal.throwIfAborted());
      try {
        return (await transaction.run({ sql: query.sql, send, checkWanted })) as QueryResult<Row>;
      } catch (error) {
        // Kysely has told the caller of the abort, and would print this as a second failure.
        if (stage === "waiting" && signal?.aborted) return { rows: [] };
        return withCallersStack(error);
      } finally {
        stage = "ended";
      }
    },
    streamQuery: <Row>(query: CompiledQuery, chunkSize: number, ...rest: []) =>
      streamRows(transaction, query.sql, wrapper.streamQuery<Row>(query, chunkSize, ...rest)),
  };
  if (!signal) return connection;

  // Kysely 0.29 can stop a statement whose signal has aborted. It would stop whichever is running.
  for (const name of ["collectSessionInfo", "cancelQuery", "killSession"]) {
    const method = read(wrapper, name);
    if (typeof method !== "function") continue;
    const forward = (...args: unknown[]): unknown =>
      stage === "running" || name === "collectSessionInfo"
        ? method.apply(wrapper, args)
        : Promise.resolve();
    Object.assign(connection, { [name]: forward });
  }
  return connection;
}
