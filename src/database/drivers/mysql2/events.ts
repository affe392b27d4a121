// The callback API, whose statements give an object that emits the rows or streams them.
// That object's members are replaced here. The specs run on mysql2 3.11 to 3.27.
import type { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import { read } from "../../../core/errors/inspect.js";
import { TxAbortedError } from "../../../core/errors/tx-errors.js";
import {
  bindCallback,
  drainConnection,
  type Flow,
  type FollowedTransaction,
} from "../../followed/engine.js";
import { flowOf } from "../flows.js";
import type { Method } from "../handle.js";
import { requireInternal } from "../require-internal.js";
import { bindInfile } from "./infile.js";
import { snapshot } from "./snapshot.js";

interface Command extends EventEmitter {
  readonly sql: string;
  values: unknown;
  onResult?: (error: unknown, ...results: unknown[]) => void;
  /** The connection that its stream pauses and resumes. */
  _connection?: CommandConnection;
  stream: (options?: unknown) => Readable;
}

interface CommandConnection {
  readonly config: unknown;
  readonly constructor: { createQuery?: (...args: unknown[]) => Command };
  query(command: Command): unknown;
  execute(...args: unknown[]): EventEmitter;
  resume(): void;
}

/** Makes the command at once and starts it in its turn, as mysql2's pool does. */
export function runWithEvents(
  transaction: FollowedTransaction,
  method: "query" | "execute",
  given: unknown[],
): unknown {
  let args = bindInfile(transaction, given);
  const connection = transaction.lease.connection as CommandConnection;
  const command = commandOf(connection, args);
  const { onResult, stream } = command;
  const emit = command.emit.bind(command);
  let failure: { readonly error: unknown } | undefined;
  let rows: Flow | undefined;
  let isRunning = false as boolean;
  /** How many of the error listeners come from instrumentation, which does not handle errors. */
  let tracers = 0;

  const answered =
    onResult &&
    new Promise((resolve) => {
      command.onResult = bindCallback(transaction, (error, ...results) => {
        if (error) failure ??= { error };
        resolve(results);
        onResult.call(command, error, ...results);
      });
    });
  command.emit = bindCallback(transaction, (event: string, ...values: unknown[]) => {
    if (event !== "error") return emit(event, ...values);
    const [error] = values;
    failure ??= { error };
    const listeners = command.listenerCount("error");
    if (listeners > 0) emit(event, error);
    // The caller has heard it, or has stopped reading the stream. Otherwise it must not be lost.
    if (listeners > tracers || rows) return listeners > 0;
    if (transaction.isLive) transaction.setRollbackOnly(error);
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
      const listeners = command.listenerCount("error");
      if (method === "query") connection.query(command);
      else executeAs(command, connection, args);
      tracers = command.listenerCount("error") - listeners;
      // A command with no callback hears nothing of a lost connection, but a statement behind it does.
      const response = await (answered ?? drainConnection(transaction));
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
    if (failure) return;
    if (command.onResult) command.onResult(error);
    else command.emit("error", error);
  });
  if (isRunning) return command;
  if (method === "query") command.values = snapshot(command.values);
  else args = snapshot(args);
  return command;
}

function commandOf(connection: CommandConnection, [sql, values, callback]: unknown[]): Command {
  // The caller may pass a command that it has made with `createQuery`.
  if (typeof read(sql, "emit") === "function") return sql as Command;
  const command = connection.constructor.createQuery?.(sql, values, callback, connection.config);
  requireInternal(command, "Connection.createQuery", "mysql2 3");
  return command as Command;
}

/** mysql2 cannot make an execute without starting it. So the caller holds a query, which relays its events. */
function executeAs(command: Command, connection: CommandConnection, args: unknown[]): void {
  const given = args.filter((each) => typeof each !== "function");
  const { onResult } = command;
  const started = connection.execute(...(onResult ? [given[0], given[1], onResult] : given));
  command._connection = connection;
  for (const event of ["fields", "result", "error", "end"]) {
    started.on(event, (...values: unknown[]) => command.emit(event, ...values));
  }
}
