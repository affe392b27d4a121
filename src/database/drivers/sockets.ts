import type { EventEmitter } from "node:events";
import { read } from "../../core/errors/inspect.js";
import { sharedMap } from "../nesting/shared-map.js";
import { callbackPoolOf } from "./mysql2/pool.js";
import { isPgPool } from "./pg/pool.js";

/**
 * Tells of each socket that a pool opens from now on. The pool can be pg's, mysql2's, mysql's or
 * knex's. Any other value, such as a handle or an SQLite database, opens none.
 *
 * A pool keeps its first listener for good, and gets no other. All stores, in all copies of tackle,
 * pass one that does the same, and a program may make a store for each request.
 */
export function onSocket(given: unknown, listener: (socket: unknown) => void): void {
  const pool = (callbackPoolOf(given) ?? given) as Pick<EventEmitter, "on">;
  const event = connectEventOf(pool);
  const watched = sharedMap<true>("watchedPools");
  if (!event || watched.has(pool)) return;
  watched.set(pool, true);
  // knex's pool passes the number of its request first.
  pool.on(event, (...args: unknown[]) => listener(socketOf(args.at(-1))));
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
