import type { Pool } from "pg";
import type { Lease } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";

export function isPgPool(value: unknown): value is Pool {
  return (
    typeof read(value, "connect") === "function" && typeof read(value, "totalCount") === "number"
  );
}

export async function leaseFromPg(pool: Pool): Promise<Lease> {
  const client = await pool.connect();
  return { driver: "pg", connection: client, release: (isClosed) => client.release(isClosed) };
}
