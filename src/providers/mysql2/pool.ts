import type { Pool } from "mysql2";
import type { Lease } from "../../connection/lease.js";
import { read } from "../../errors/inspect.js";

/** The pool with callbacks: this one, or the one that a promise pool wraps. */
export function callbackPoolOf(value: unknown): Pool | undefined {
  const pool = read(value, "pool") ?? value;
  const isPool = ["getConnection", "releaseConnection", "promise"].every(
    (name) => typeof read(pool, name) === "function",
  );
  return isPool ? (pool as Pool) : undefined;
}

export function lendFrom(pool: Pool): Promise<Lease> {
  return new Promise((resolve, reject) => {
    pool.getConnection((error, connection) => {
      if (error) reject(error);
      // A connection that has been closed has left the pool, and its release does nothing.
      else resolve({ driver: "mysql2", connection, release: () => connection.release() });
    });
  });
}
