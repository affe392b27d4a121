// The handle of pg. `readyForQuery` and `connectionParameters` are private; the specs run on pg 8.11 and 8.23.
import type { PoolClient } from "pg";
import { read } from "../../../core/errors/inspect.js";
import { transactionKey } from "../../followed/engine.js";
import { addMembers, connectionOf, DriverHandle, withCallersStack } from "../handle.js";
import { isSubmittable, submit } from "./submittable.js";

/** The part of a client that runs statements and escapes text. The body's handle has it. */
export type PgTransaction = Pick<PoolClient, "query" | "escapeIdentifier" | "escapeLiteral">;

type QueryCallback = (error: unknown, result?: unknown) => void;

interface QueryingClient {
  readonly readyForQuery?: boolean;
  readonly connectionParameters?: { readonly query_timeout?: unknown };
  query(config: unknown, values?: unknown): Promise<unknown>;
}

export class PgHandle extends DriverHandle {
  static {
    addMembers(this.prototype, {
      methods: [
        ...["escapeIdentifier", "escapeLiteral"],
        ...["getTypeParser", "setTypeParser", "getTransactionStatus"],
      ],
      properties: ["user", "database", "host", "port", "ssl", "processID"],
      refused: ["release", "connect", "end"],
    });
  }

  query(config: unknown, values?: unknown, callback?: unknown): unknown {
    const done = typeof values === "function" ? values : (callback ?? read(config, "callback"));
    if (isSubmittable(config)) return submit(this[transactionKey], config, done);
    if (!done) return runQuery(this, config, values).catch(withCallersStack);
    if (typeof done !== "function") throw new TypeError("callback is not a function");

    runQuery(this, copyConfig(config), values === done ? undefined : values)
      .then((result) => (done as QueryCallback)(null, result), done as QueryCallback)
      .catch(throwUncaught);
    return undefined;
  }
}

function runQuery(handle: PgHandle, config: unknown, values: unknown): Promise<unknown> {
  const client = connectionOf(handle) as QueryingClient;
  const text = typeof config === "string" ? config : read(config, "text");
  let isSent = false as boolean;
  let timedOut: Error | undefined;
  const running = handle[transactionKey].run({
    sql: typeof text === "string" ? text : "",
    checkWanted() {
      if (timedOut) throw timedOut;
    },
    send() {
      isSent = true;
      return values === undefined ? client.query(config) : client.query(config, values);
    },
  });
  if (isSent) return running;

  // The statement must wait its turn, and the caller may change its arguments meanwhile. Bare pg
  // would have read the config and started the time limit by now, and on an idle client the values too.
  config = copyConfig(config);
  const list = values ?? read(config, "values");
  if (client.readyForQuery && Array.isArray(list)) values = list.slice();
  const limit = read(config, "query_timeout") || client.connectionParameters?.query_timeout;
  if (!limit) return running;
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject((timedOut = new Error("Query read timeout")));
    const timer = setTimeout(giveUp, Number(limit));
    running.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}

/** A config as it is now, without its callback. In a tagged template's, the three fields are getters. */
function copyConfig(config: unknown): unknown {
  if (typeof config !== "object" || config === null) return config;
  const { text, values, name } = config as Record<string, unknown>;
  const copy = { ...config, text, values, name, callback: undefined };
  return Object.setPrototypeOf(copy, Object.getPrototypeOf(config) as object | null);
}

/** What a callback throws is an uncaught exception on pg, and no rejection. */
function throwUncaught(error: unknown): void {
  queueMicrotask(() => {
    throw error;
  });
}
