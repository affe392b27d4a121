import type { Pool } from "pg";
import { isCheckedHandle } from "../../checked/engine.js";
import { type FollowedTransaction, transactionKey, transactionOf } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import { currentHandleOf } from "../../../core/tx/context.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { withTx } from "../../../core/tx/with-tx.js";
import { NativeTransaction } from "../native-transaction.js";
import { isPgPool } from "../../drivers/pg/pool.js";
import { foreignHandle, provideFollowed } from "../provide.js";
import { memberAlone } from "./alone.js";
import { checkedPrisma } from "./checked.js";
import { poolOf } from "./hooks.js";
import { runIn } from "./list.js";
import { isolationLevelOf, openOn, type Prisma } from "./open.js";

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
  if (!isHandle && (!isPgPool(pool) || poolOf(prisma) !== pool)) {
    throw invalid(
      "pool",
      pool,
      "pass the pg.Pool that the client's PrismaPg adapter was built on; on another adapter, leave it out",
    );
  }
  // Every handle comes from the client itself, as Prisma knows nothing of our savepoints.
  const client = (read(prisma, clientKey) ?? currentHandleOf(prisma)) as Prisma;
  const open = (own: NativeTransaction, options: TxOptions): Promise<Tx<object>> =>
    openOn(client, own, options, (inner, transaction) => createHandle(inner, client, transaction));
  return provideFollowed<unknown, unknown>({
    root: prisma,
    pool,
    begin:
      pool &&
      (async (db, options) =>
        await (isCheckedHandle(db)
          ? checkedPrisma(db).begin(options)
          : open(new NativeTransaction(options), options))),
    nest: (_outer, savepoint, options) => open(new NativeTransaction(options, savepoint), options),
    savepoints: (handle) => usePrisma(handle as PrismaClientLike),
  });
}

const clientKey = Symbol.for("tackle.prisma.client");

/** Setting a property on Prisma's handle would set it on the client that all of them share. */
function createHandle(inner: object, client: Prisma, transaction: FollowedTransaction): object {
  const handle: object = new Proxy(inner, {
    get(target, key): unknown {
      if (key === transactionKey) return transaction;
      if (key === clientKey) return client;
      if (key === "$transaction") return nested;
      return transaction.isSandbox ? memberAlone(target, key, nested) : Reflect.get(target, key);
    },
  });

  function nested(work: unknown, config?: object): Promise<unknown> {
    const options: TxOptions = { isolationLevel: isolationLevelOf(config) };
    const body = (savepoint: object): unknown =>
      Array.isArray(work)
        ? runIn(savepoint, handle, work)
        : (work as (handle: object) => unknown)(savepoint);
    return withTx(usePrisma(handle as PrismaClientLike), body, options);
  }
  return handle;
}
