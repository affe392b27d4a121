import type { Connection as CallbackConnection } from "mysql2";
import type { PoolConnection } from "mysql2/promise";
import { read } from "../../../core/errors/inspect.js";
import { transactionKey } from "../../followed/engine.js";
import {
  addMembers,
  connectionOf,
  DriverHandle,
  type Method,
  withCallersStack,
} from "../handle.js";
import { runWithEvents } from "./events.js";
import { bindInfile } from "./infile.js";
import type { Mysql2Lease } from "./pool.js";
import { snapshot } from "./snapshot.js";

/** The part of a connection that runs statements and escapes text. The body's handle has it. */
export interface Mysql2Transaction extends Pick<
  PoolConnection,
  "query" | "execute" | "prepare" | "escape" | "escapeId" | "format"
> {
  /** The callback API's `query`, for streams. */
  readonly connection: Pick<CallbackConnection, "query">;
}

type AsyncMethod = (...args: unknown[]) => Promise<unknown>;

interface Prepared {
  readonly statement: unknown;
  execute: AsyncMethod;
  close(): Promise<void>;
}

type PromiseConnection = Record<"query" | "execute" | "prepare" | "ping", AsyncMethod>;

class Mysql2Members extends DriverHandle {
  static {
    addMembers(this.prototype, {
      methods: ["escape", "escapeId", "format", "unprepare", "pause", "resume"],
      properties: ["config", "threadId", "state"],
      refused: [
        ...["beginTransaction", "commit", "rollback", "changeUser", "reset"],
        ...["release", "connect", "end", "destroy"],
      ],
    });
  }
}

class CallbackHandle extends Mysql2Members {
  query(...args: unknown[]): unknown {
    return runWithEvents(this[transactionKey], "query", args);
  }

  execute(...args: unknown[]): unknown {
    return runWithEvents(this[transactionKey], "execute", args);
  }

  promise(): Mysql2Handle {
    return new Mysql2Handle(this[transactionKey]);
  }
}

const callbacksKey = Symbol("callbacks");

export class Mysql2Handle extends Mysql2Members {
  [callbacksKey]: CallbackHandle | undefined;

  get connection(): object {
    return (this[callbacksKey] ??= new CallbackHandle(this[transactionKey]));
  }

  query(...args: unknown[]): Promise<unknown> {
    return run(this, args[0], args, (...given) => send(this, "query", given));
  }

  execute(...args: unknown[]): Promise<unknown> {
    return run(this, args[0], args, (...given) => send(this, "execute", given));
  }

  ping(): Promise<unknown> {
    return run(this, "", [], () => promisedOf(this).ping());
  }

  async prepare(query: unknown): Promise<Prepared> {
    const sql = sqlOf(query);
    // Preparing runs nothing, so to the engine it has no text.
    const prepared = (await run(this, "", [query], (it) =>
      promisedOf(this).prepare(it),
    )) as Prepared;
    const execute: AsyncMethod = (...args) => prepared.execute(...args);
    let last: Promise<unknown> = Promise.resolve();
    return {
      statement: prepared.statement,
      execute: (...args) => {
        const running = run(this, sql, args, execute);
        last = running.catch(() => undefined);
        // `last` has handled `running`. The caller's promise must still be able to go unhandled.
        return running.catch(withCallersStack);
      },
      close() {
        // Bare, a close waits behind the statement's executes, and the server does not answer it.
        void last.then(() => prepared.close());
        return Promise.resolve();
      },
    };
  }
}

/** Calls `start` in its turn, with the arguments as they are now. */
function run(
  handle: DriverHandle,
  query: unknown,
  given: unknown[],
  start: AsyncMethod,
): Promise<unknown> {
  let args = bindInfile(handle[transactionKey], given);
  let isSent = false as boolean;
  const running = handle[transactionKey].run({
    sql: sqlOf(query),
    send() {
      isSent = true;
      return start(...args);
    },
  });
  if (!isSent) args = snapshot(args);
  return running.catch(withCallersStack);
}

function send(handle: DriverHandle, name: "query" | "execute", args: unknown[]): Promise<unknown> {
  const promised = promisedOf(handle);
  const [query, values] = args;
  if (!isNativeMethod(promised[name]) || typeof values === "function") {
    return promised[name](...args);
  }
  const connection = connectionOf(handle) as Record<typeof name, Method>;
  return new Promise((resolve, reject) => {
    const done = (error: unknown, rows: unknown, fields: unknown): void =>
      error ? reject(error) : resolve([rows, fields]);
    if (values === undefined) connection[name](query, done);
    else connection[name](query, values, done);
  });
}

function promisedOf(handle: DriverHandle): PromiseConnection {
  const { promised } = handle[transactionKey].lease as Mysql2Lease;
  return (promised ?? (connectionOf(handle) as CallbackConnection).promise()) as PromiseConnection;
}

function sqlOf(query: unknown): string {
  const sql = typeof query === "string" ? query : read(query, "sql");
  return typeof sql === "string" ? sql : "";
}

const nativeMethods = new WeakMap<AsyncMethod, boolean>();

/**
 * Whether a method with promises is as mysql2 made it. That one only calls the method with callbacks
 * and captures a stack, at a sixth of a short statement's cost, so it is skipped. A wrapper is not.
 */
function isNativeMethod(method: AsyncMethod): boolean {
  let isNative = nativeMethods.get(method);
  if (isNative === undefined) {
    // A wrapper's `toString` may show the function that it wraps.
    isNative = Function.prototype.toString.call(method).includes("makeDoneCb(");
    nativeMethods.set(method, isNative);
  }
  return isNative;
}
