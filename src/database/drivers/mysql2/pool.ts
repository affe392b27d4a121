import type { Pool } from "mysql2";
import type { Pool as PromisePool } from "mysql2/promise";
import { read } from "../../../core/errors/inspect.js";
import type { Lease } from "../../followed/engine.js";
import { requireInternal } from "../require-internal.js";

export interface Mysql2Lease extends Lease {
  /** The connection with promises, as the pool gave it, with any wrappers that the user has put on it. */
  readonly promised?: object;
}

/** The pool with callbacks: this one, or the one that a promise pool wraps. */
export function callbackPoolOf(value: unknown): Pool | undefined {
  const pool = read(value, "pool") ?? value;
  const isPool = ["getConnection", "releaseConnection", "promise"].every(
    (name) => typeof read(pool, name) === "function",
  );
  return isPool ? (pool as Pool) : undefined;
}

/** Gives a way to list a pool's connections. `_allConnections` is private in mysql2 3.11 to 3.27. */
export function listerOfMysql2Pool(pool: Pool): () => readonly object[] {
  const all = read(pool, "_allConnections") as { toArray(): object[] };
  requireInternal(read(all, "toArray"), "_allConnections", "mysql2 3");
  return () => all.toArray();
}

/** Takes a connection by `getConnection`, from a pool with promises or one with callbacks. */
export async function leaseFromMysql2(pool: object): Promise<Mysql2Lease> {
  const promisePool = read(pool, "pool") ? (pool as PromisePool) : (pool as Pool).promise();
  const promised = await promisePool.getConnection();
  // A connection that has been closed has left the pool, and its release does nothing.
  return {
    driver: "mysql2",
    connection: promised.connection,
    promised,
    release: () => promised.release(),
  };
}
