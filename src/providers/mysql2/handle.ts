import type { Connection as CallbackConnection } from "mysql2";
import type { PoolConnection } from "mysql2/promise";
import { transactionKey } from "../../connection/provider.js";
import { read } from "../../errors/inspect.js";
import {
  addMembers,
  connectionOf,
  DriverHandle,
  type Method,
  withCallersStack,
} from "../handle.js";
import { queryWithEvents } from "./events.js";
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

type Send = (...args: unknown[]) => Promise<unknown>;

interface Prepared {
  readonly statement: unknown;
  execute: Send;
  close(): Promise<void>;
}

type Lent = Record<"query" | "execute" | "prepare" | "ping", Send>;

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
    return queryWithEvents(this[transactionKey], args);
  }
}

export class Mysql2Handle extends Mysql2Members {
  #withCallbacks: CallbackHandle | undefined;

  get connection(): object {
    return (this.#withCallbacks ??= new CallbackHandle(this[transactionKey]));
  }

  query(...args: unknown[]): Promise<unknown> {
    return this.#run(args[0], args, (...given) => this.#send("query", given));
  }

  execute(...args: unknown[]): Promise<unknown> {
    return this.#run(args[0], args, (...given) => this.#send("execute", given));
  }

  ping(): Promise<unknown> {
    return this.#run("", [], () => this.#lent().ping());
  }

  async prepare(query: unknown): Promise<Prepared> {
    const sql = sqlOf(query);
    // Preparing runs nothing, so to the engine it has no text.
    const prepared = (await this.#run("", [query], (it) => this.#lent().prepare(it))) as Prepared;
    const execute: Send = (...args) => prepared.execute(...args);
    let last: Promise<unknown> = Promise.resolve();
    return {
      statement: prepared.statement,
      execute: (...args) => {
        const running = this.#run(sql, args, execute);
        last = running.catch(() => undefined);
        // A promise of its own, so that a failure which nobody awaits is still reported.
        return running.catch(withCallersStack);
      },
      close() {
        // On the driver it queues behind the executes, and has no answer to wait for.
        void last.then(() => prepared.close());
        return Promise.resolve();
      },
    };
  }

  #lent(): Lent {
    const { lent } = this[transactionKey].session.lease as Mysql2Lease;
    return (lent ?? (connectionOf(this) as CallbackConnection).promise()) as Lent;
  }

  #send(name: "query" | "execute", args: unknown[]): Promise<unknown> {
    const lent = this.#lent();
    const [query, values] = args;
    if (!isMysql2s(lent[name]) || typeof values === "function") return lent[name](...args);
    const connection = connectionOf(this) as Record<typeof name, Method>;
    return new Promise((resolve, reject) => {
      const done = (error: unknown, rows: unknown, fields: unknown): void =>
        error ? reject(error) : resolve([rows, fields]);
      if (values === undefined) connection[name](query, done);
      else connection[name](query, values, done);
    });
  }

  #run(query: unknown, given: unknown[], send: Send): Promise<unknown> {
    let args = given;
    let isSent = false as boolean;
    const running = this[transactionKey].run({
      sql: sqlOf(query),
      send() {
        isSent = true;
        return send(...args);
      },
    });
    if (!isSent) args = snapshot(given);
    return running.catch(withCallersStack);
  }
}

function sqlOf(query: unknown): string {
  const sql = typeof query === "string" ? query : read(query, "sql");
  return typeof sql === "string" ? sql : "";
}

const known = new WeakMap<Send, boolean>();

/**
 * Whether a method with promises is still mysql2's own. That one only adds a stack trace, at a sixth
 * of a short statement's cost, so it is passed by. Any that is not recognised is called.
 */
function isMysql2s(method: Send): boolean {
  let isOwn = known.get(method);
  if (isOwn === undefined) known.set(method, (isOwn = String(method).includes("makeDoneCb(")));
  return isOwn;
}
