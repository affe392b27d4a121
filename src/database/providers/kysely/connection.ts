import type { CompiledQuery, DatabaseConnection, QueryResult } from "kysely";
import { read } from "../../../core/errors/inspect.js";
import { withCallersStack } from "../../drivers/handle.js";
import { type FollowedTransaction, transactionKey } from "../../followed/engine.js";
import type { KyselyLease } from "./pool.js";
import { streamRows } from "./stream.js";

/** A connection for one query, which it sends through the engine. `signal` is that query's. */
export function gatedConnection(
  transaction: FollowedTransaction,
  signal?: AbortSignal,
): DatabaseConnection {
  const { wrapper } = transaction.lease as KyselyLease;
  let stage: "waiting" | "running" | "ended" = "waiting";
  // It cannot inherit from `wrapper`, whose methods read private fields of their `this`.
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

  // On an abort, Kysely 0.29 stops whichever statement is running. That must be this query's.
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
