// The callback API's `query`, whose result is an object that emits the rows or streams them.
import type { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import type { Flow } from "../../connection/lease.js";
import type { Transaction } from "../../connection/transaction.js";
import { flowOf } from "../flows.js";
import { requireInternal } from "../provide.js";

interface Command extends EventEmitter {
  readonly sql: string;
  onResult?: (error: unknown, ...results: unknown[]) => void;
  stream: (options?: unknown) => Readable;
}

interface Connection {
  readonly config: unknown;
  readonly constructor: { createQuery?: (...args: unknown[]) => Command };
  query(command: Command): unknown;
}

/** Makes the command at once and starts it in its turn, as mysql2's own pool does. */
export function queryWithEvents(
  transaction: Transaction,
  [sql, values, callback]: unknown[],
): unknown {
  const { lease, dialect } = transaction.session;
  const connection = lease.connection as Connection;
  const command = connection.constructor.createQuery?.(
    sql,
    values,
    callback,
    connection.config,
  ) as Command;
  requireInternal(command, "Connection.createQuery", "mysql2 3");
  const { onResult, stream } = command;
  let failure: { readonly error: unknown } | undefined;
  let rows: Flow | undefined;

  if (onResult) {
    command.onResult = (error, ...results) => {
      if (error) failure ??= { error };
      onResult(error, ...results);
    };
  }
  command.on("error", (error: unknown) => (failure ??= { error }));
  command.stream = (options) => {
    const readable = stream.call(command, options);
    rows = flowOf(readable);
    return readable;
  };

  async function send(): Promise<unknown> {
    connection.query(command);
    const response = await dialect.drain?.();
    if (failure) throw failure.error;
    return response;
  }

  const flow: Flow = {
    isAbandoned: () => rows?.isAbandoned() ?? false,
    stop: (error) => rows?.stop(error),
  };
  transaction.run({ sql: command.sql, send, flow }).catch((error: unknown) => {
    // mysql2 tells a command with no callback of neither a refusal nor a lost connection.
    if (failure) return;
    if (command.onResult) command.onResult(error);
    else command.emit("error", error);
  });
  return command;
}
