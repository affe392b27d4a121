import type { Pool } from "pg";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { isCheckedHandle } from "../../checked/engine.js";
import { isPgPool } from "../../drivers/pg/pool.js";
import { transactionOf } from "../../followed/engine.js";
import { foreignHandle } from "../provide.js";
import { checkedPrisma } from "./checked.js";
import { followedPrisma } from "./followed.js";
import { adapterPoolOf } from "./internals.js";

/** A Prisma client, extended or not, or the handle of a transaction. */
export interface PrismaClientLike {
  $executeRawUnsafe(query: string, ...values: never[]): PromiseLike<number>;
}

/** The type of the handle in `prisma.$transaction`. */
export type PrismaTransaction<Client> = Omit<
  Client,
  "$connect" | "$disconnect" | "$on" | "$use" | "$extends"
>;

/**
 * The transaction provider for a client of Prisma 7. `pool` is the one that its `PrismaPg` adapter
 * was built on. Without it, on any adapter, the provider is a checked one. On a handle, with no
 * pool, it gives savepoints.
 *
 * @example
 * ```ts
 * import { usePrisma } from "tackle/prisma";
 *
 * await withTx(usePrisma(prisma, pgPool), (tx) => tx.user.create({ data: { name: "first" } }));
 * ```
 */
export function usePrisma<Client extends PrismaClientLike>(
  prisma: Client,
  pool?: Pool,
): TxProvider<PrismaTransaction<Client>, Client>;
export function usePrisma(prisma: unknown, pool?: Pool): TxProvider<unknown, unknown> {
  // Early in Prisma 7, a handle had no `$transaction`.
  const method = read(prisma, "$transaction") ?? read(prisma, "$executeRawUnsafe");
  if (typeof method !== "function") throw invalid("prisma", prisma, "pass a Prisma client");
  if (isCheckedHandle(prisma)) return checkedPrisma(prisma) as TxProvider<unknown, never>;
  // A deep mock answers every key with a function.
  const isHandle = typeof transactionOf(prisma) === "object";
  if (!isHandle && !read(prisma, "$connect")) throw foreignHandle(prisma);
  if (!isHandle && pool === undefined) return checkedPrisma(prisma) as TxProvider<unknown, never>;
  if (!isHandle && (!isPgPool(pool) || adapterPoolOf(prisma) !== pool)) {
    throw invalid(
      "pool",
      pool,
      "pass the pg.Pool that the client's PrismaPg adapter was built on; on another adapter, leave it out",
    );
  }
  return followedPrisma(prisma, pool, {
    savepointsOn: (handle) => usePrisma(handle as PrismaClientLike),
    checked: checkedPrisma,
  });
}
