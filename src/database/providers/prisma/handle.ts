// The handle of a followed transaction or savepoint.
import { read } from "../../../core/errors/inspect.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { withTx } from "../../../core/tx/with-tx.js";
import { type FollowedTransaction, transactionKey } from "../../followed/engine.js";
import { isolationLevelIn } from "./levels.js";
import { runListIn } from "./list.js";
import { sandboxedMember } from "./sandbox.js";

const clientKey = Symbol.for("tackle.prisma.client");

/** The client that a followed handle came from. */
export function clientBehind(handle: unknown): unknown {
  return read(handle, clientKey);
}

/** It is a proxy, as a property that is set on a native handle lands on the client that all share. */
export function followedPrismaHandle(
  native: object,
  client: object,
  transaction: FollowedTransaction,
  savepointsOn: (handle: object) => TxProvider<unknown>,
): object {
  const handle: object = new Proxy(native, {
    get(_native, key): unknown {
      if (key === transactionKey) return transaction;
      if (key === clientKey) return client;
      if (key === "$transaction") return $transaction;
      if (transaction.isSandbox) return sandboxedMember(native, key, $transaction);
      return Reflect.get(native, key);
    },
  });

  function $transaction(work: unknown, config?: object): Promise<unknown> {
    const body = (savepoint: unknown): unknown =>
      Array.isArray(work)
        ? runListIn(savepoint as object, handle, work)
        : (work as (handle: unknown) => unknown)(savepoint);
    return withTx(savepointsOn(handle), body, { isolationLevel: isolationLevelIn(config) });
  }
  return handle;
}
