import type { Pool } from "pg";
import { read } from "../../../core/errors/inspect.js";
import type { Lease } from "../../followed/engine.js";
import { requireInternal } from "../require-internal.js";

export function isPgPool(value: unknown): value is Pool {
  return (
    typeof read(value, "connect") === "function" && typeof read(value, "totalCount") === "number"
  );
}

/** Gives a way to list a pool's clients, also those in use. `_clients` is private in pg 8.11 to 8.23. */
export function listerOfPgPool(pool: Pool): () => readonly object[] {
  requireInternal(read(pool, "_clients"), "_clients", "pg 8");
  return () => read(pool, "_clients") as object[];
}

export async function leaseFromPg(pool: Pool): Promise<Lease> {
  const client = await pool.connect();
  return { driver: "pg", connection: client, release: (isClosed) => client.release(isClosed) };
}
