import type { Pool } from "mysql2";
import type { Pool as PromisePool } from "mysql2/promise";
import type { Lease } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";

export interface Mysql2Lease extends Lease {
  /** The connection with promises, as the pool gave it, with whatever the user has hung on it. */
  readonly lent?: object;
}

/** The pool with callbacks: this one, or the one that a promise pool wraps. */
export function callbackPoolOf(value: unknown): Pool | undefined {
  const pool = read(value, "pool") ?? value;
  const isPool = ["getConnection", "releaseConnection", "promise"].every(
    (name) => typeof read(pool, name) === "function",
  );
  return isPool ? (pool as Pool) : undefined;
}

/** Takes a connection by the pool's own `getConnection`, be it with promises or with callbacks. */
export async function leaseFromMysql2(pool: object): Promise<Mysql2Lease> {
  const promisePool = read(pool, "pool") ? (pool as PromisePool) : (pool as Pool).promise();
  const lent = await promisePool.getConnection();
  // A connection that has been closed has left the pool, and its release does nothing.
  return { driver: "mysql2", connection: lent.connection, lent, release: () => lent.release() };
}
