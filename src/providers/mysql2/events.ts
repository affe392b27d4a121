// The callback API's `query`, whose result is an object that emits the rows or streams them.
import type { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import type { Flow } from "../../connection/lease.js";
import { bindCallback } from "../../connection/provider.js";
import type { Transaction } from "../../connection/transaction.js";
import { TxAbortedError } from "../../errors/tx-errors.js";
import { flowOf } from "../flows.js";
import type { Method } from "../handle.js";
import { requireInternal } from "../provide.js";
import { snapshot } from "./snapshot.js";

interface Command extends EventEmitter {
  readonly sql: string;
  values: unknown;
  onResult?: (error: unknown, ...results: unknown[]) => void;
  stream: (options?: unknown) => Readable;
}

interface Connection {
  readonly config: unknown;
  readonly constructor: { createQuery?: (...args: unknown[]) => Command };
  query(command: Command): unknown;
  resume(): void;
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
  const emit = command.emit.bind(command);
  let failure: { readonly error: unknown } | undefined;
  let rows: Flow | undefined;
  let isRunning = false as boolean;

  if (onResult) {
    command.onResult = bindCallback(transaction, (error, ...results) => {
      if (error) failure ??= { error };
      onResult.call(command, error, ...results);
    });
  }
  command.emit = bindCallback(transaction, (event: string, ...args: unknown[]) => {
    if (event !== "error") return emit(event, ...args);
    const [error] = args;
    failure ??= { error };
    if (command.listenerCount("error") > 0) return emit(event, error);
    // A reader that has left wants no more. Any other failure that nobody hears must not be lost.
    if (rows) return false;
    if (transaction.isOpen) transaction.fail(error);
    else if (!(error instanceof TxAbortedError)) throw error;
    return false;
  });
  command.stream = (options) => {
    const readable = stream.call(command, options);
    const push = command.listeners("result").at(-1) as Method;
    // Early versions of mysql2 leave the connection paused for a stream that has been destroyed.
    readable.once("close", () => {
      command.off("result", push);
      if (isRunning) connection.resume();
    });
    rows = flowOf(readable);
    return readable;
  };

  async function send(): Promise<unknown> {
    isRunning = true;
    try {
      connection.query(command);
      const response = await dialect.drain?.();
      if (failure) throw failure.error;
      return response;
    } finally {
      isRunning = false;
    }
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
  if (!isRunning) command.values = snapshot(command.values);
  return command;
}
