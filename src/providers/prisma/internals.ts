// What tackle/prisma takes from Prisma beyond its documented API. Each handle is a real interactive
// transaction of Prisma's, on a stand-in for a pg client that leaves beginning and ending to the engine.
import type { Transaction } from "../../connection/transaction.js";
import { read } from "../../errors/inspect.js";
import type { IsolationLevel, TxOptions } from "../../tx/tx-types.js";
import { PgHandle } from "../pg/handle.js";
import { requireInternal } from "../provide.js";
import { replaceMethod } from "../replace-method.js";

export interface Prisma {
  $transaction(body: (inner: object) => Promise<void>, options: object): Promise<void>;
}

interface Opened {
  readonly inner: object;
  readonly close: (hasFailed: boolean) => void;
}

/** The longest that a timer can wait. Prisma's time limits must not end our transactions. */
const never = 2 ** 31 - 1;

const supported = "Prisma 7 with @prisma/adapter-pg";

export function poolOf(prisma: unknown): unknown {
  const config = read(prisma, "_engineConfig");
  requireInternal(config, "_engineConfig", supported);
  return read(read(config, "adapter"), "externalPool");
}

export function openOn(
  prisma: Prisma,
  transaction: Transaction,
  options: TxOptions,
): Promise<Opened> {
  const client = new PgHandle(transaction);
  let isRunning = false;
  let isLent = false;
  // The client's `transactionOptions` may name a level, which Prisma sets after its BEGIN.
  const takesLevel = !transaction.parent && !options.isolationLevel;
  const ownCommands = takesLevel
    ? /^(BEGIN|COMMIT|ROLLBACK)$/
    : /^(BEGIN|COMMIT|ROLLBACK|SET TRANSACTION .*)$/;

  const standIn = {
    query(config: { readonly text: string }): unknown {
      const isPrismas = !isRunning && ownCommands.test(config.text);
      return isPrismas ? Promise.resolve({ rows: [], fields: [] }) : client.query(config);
    },
    on: () => undefined,
    removeListener: () => undefined,
    release: () => undefined,
  };
  const maxWait = atNextConnect(poolOf(prisma) as object, () => {
    isLent = true;
    return standIn;
  });

  return new Promise((resolve, reject) => {
    const body = (inner: object): Promise<void> => {
      requireInternal(isLent || undefined, "a timer for maxWait", supported);
      isRunning = true;
      return new Promise((commit, rollBack) => {
        const close = (hasFailed: boolean): void => {
          isRunning = false;
          if (hasFailed) rollBack(new Error("The transaction was rolled back"));
          else commit();
        };
        resolve({ inner, close });
      });
    };
    prisma.$transaction(body, { maxWait, timeout: never }).catch(reject);
  });
}

/**
 * A value for `maxWait` that makes this transaction's `pool.connect()`, and no other, give `lend()`.
 * Prisma starts its timer, which reads the value, and calls `connect` in one synchronous step.
 */
function atNextConnect(pool: object, lend: () => object): object {
  return {
    valueOf(): number {
      const restore = replaceMethod(pool, "connect", () => {
        restore();
        return Promise.resolve(lend());
      });
      queueMicrotask(restore);
      return never;
    },
  };
}

/** Runs the calls of a `$transaction([…])` on a handle, whichever one they were made on. */
export async function runIn(handle: object, calls: readonly unknown[]): Promise<unknown[]> {
  const createPromise = read(handle, "_createPrismaPromise") as (
    run: (own: unknown) => unknown,
  ) => unknown;
  requireInternal(createPromise, "_createPrismaPromise", supported);
  const own: unknown = await createPromise((transaction) => Promise.resolve(transaction));
  const results: unknown[] = [];
  for (const call of calls) {
    const request = read(call, "requestTransaction");
    if (typeof request !== "function") {
      throw new TypeError("$transaction([…]) takes Prisma's own promises; do not await them first");
    }
    results.push(await request.call(call, own));
  }
  return results;
}

/** Prisma writes "RepeatableRead" for "repeatable read". */
export function isolationLevelOf(config: unknown): IsolationLevel | undefined {
  const level = read(config, "isolationLevel");
  return typeof level === "string"
    ? (level.replace(/\B[A-Z]/g, " $&").toLowerCase() as IsolationLevel)
    : undefined;
}
