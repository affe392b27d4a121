import type { EventEmitter } from "node:events";
import { read } from "../../core/errors/inspect.js";
import { callbackPoolOf } from "./mysql2/pool.js";
import { isPgPool } from "./pg/pool.js";

type SocketListener = (socket: unknown) => void;

/** One listener on a pool serves all its stores, as Node warns of an eleventh. */
const listenersOf = new WeakMap<object, SocketListener[]>();

/**
 * Tells of each socket that a pool opens from now on. The pool can be pg's, mysql2's, mysql's or
 * knex's. Any other value, such as a handle or an SQLite database, opens none.
 */
export function onSocket(given: unknown, listener: SocketListener): void {
  const pool = (callbackPoolOf(given) ?? given) as EventEmitter;
  const event = connectEventOf(pool);
  if (!event) return;
  const listeners = listenersOf.get(pool) ?? [];
  if (listeners.push(listener) > 1) return;
  listenersOf.set(pool, listeners);
  // knex's pool passes the number of its request first.
  pool.on(event, (...args: unknown[]) => listeners.forEach((each) => each(socketOf(args.at(-1)))));
}

/** The event with which a pool announces a new connection. */
function connectEventOf(pool: unknown): string | undefined {
  const has = (method: string): boolean => typeof read(pool, method) === "function";
  if (!has("on")) return undefined;
  if (isPgPool(pool)) return "connect";
  if (has("getConnection")) return "connection";
  return has("acquire") ? "createSuccess" : undefined;
}

/** pg keeps it in `connection.stream`, mysql2 in `stream`, and mysql in `_socket`. */
function socketOf(opened: unknown): unknown {
  return read(read(opened, "connection") ?? opened, "stream") ?? read(opened, "_socket");
}
