// Each handle is a real interactive transaction of Prisma's, on a stand-in for a pg client.
import { afterStatements, type FollowedTransaction, hasStatements } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import type { IsolationLevel, Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import type { NativeTransaction } from "../native-transaction.js";
import { PgHandle } from "../../drivers/pg/handle.js";
import { leaseFromPg } from "../../drivers/pg/pool.js";
import { checkedPrisma } from "./checked.js";
import { isOffered, type Offer, withOffer } from "./hooks.js";

export interface Prisma {
  $transaction(body: (inner: object) => Promise<unknown>, options: object): Promise<unknown>;
}

/** The longest that a timer can wait. Prisma's time limits must not end our transactions. */
const never = 2 ** 31 - 1;

export function openOn(
  prisma: Prisma,
  own: NativeTransaction,
  { isolationLevel }: TxOptions,
  createHandle: (inner: object, transaction: FollowedTransaction) => object,
): Promise<Tx<object>> {
  const isSavepoint = own.transaction !== undefined;
  // The client's `transactionOptions` may name a level, which Prisma sets after its BEGIN.
  const takesLevel = !isSavepoint && !isolationLevel;
  let client: PgHandle | undefined;
  /** How many transactions the call has opened. A wrapper may open some for itself. */
  let opened = 0;

  const standIn = {
    query(config: { readonly text: string }): unknown {
      const isSet =
        own.isOpening && !takesLevel && config.text.startsWith("SET TRANSACTION ISOLATION");
      const command = isSet ? Promise.resolve() : own.command(config.text);
      if (command) return command.then(() => ({ rows: [], fields: [] }));
      return (client ??= new PgHandle(own.begun())).query(config);
    },
    on: () => undefined,
    removeListener: () => undefined,
    release: () => undefined,
  };
  const offer: Offer = {
    connect(pool) {
      opened++;
      if (isSavepoint) return Promise.resolve(standIn);
      return opened === 1 ? own.connect(() => leaseFromPg(pool)).then(() => standIn) : undefined;
    },
  };

  return own.open<object, object>({
    start(callback) {
      const options = { maxWait: never, timeout: never, ...levelFor(isolationLevel) };
      return withOffer(prisma, offer, async () => await prisma.$transaction(callback, options));
    },
    placeOf(inner) {
      offer.connect = undefined;
      if (read(inner, "$connect")) return "in no transaction";
      // Nothing shows which of several is the body's, and a queue may have run another caller's here.
      const isOurs = isSavepoint ? opened > 0 : opened === 1 && isOffered(offer);
      return isOurs ? "on the stand-in" : "in another transaction";
    },
    handleOf: createHandle,
    afterBody: untilQuiet,
    checked: isSavepoint
      ? undefined
      : (start) => checkedPrisma(prisma, start) as TxProvider<object>,
  });
}

/** One call of Prisma's can be several statements, and each takes many ticks to arrive. */
async function untilQuiet(transaction: FollowedTransaction): Promise<void> {
  await afterTicks();
  while (hasStatements(transaction)) {
    await afterStatements(transaction);
    await afterTicks();
  }
}

/** Prisma puts a call off by one `nextTick`. A timer would never end under a test's fake ones. */
async function afterTicks(): Promise<void> {
  for (let left = 3; left > 0; left--) await new Promise((resolve) => process.nextTick(resolve));
}

/** Prisma's names. The engine refuses the one level that PostgreSQL lacks. */
const levels: Partial<Record<IsolationLevel, string>> = {
  "read uncommitted": "ReadUncommitted",
  "read committed": "ReadCommitted",
  "repeatable read": "RepeatableRead",
  serializable: "Serializable",
};

function levelFor(level: IsolationLevel | undefined): object | undefined {
  const isolationLevel = level && levels[level];
  return isolationLevel ? { isolationLevel } : undefined;
}

/** Prisma writes "RepeatableRead" for "repeatable read". */
export function isolationLevelOf(config: unknown): IsolationLevel | undefined {
  const level = read(config, "isolationLevel");
  return typeof level === "string"
    ? (level.replace(/\B[A-Z]/g, " $&").toLowerCase() as IsolationLevel)
    : undefined;
}
