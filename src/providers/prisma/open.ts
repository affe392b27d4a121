// Each handle is a real interactive transaction of Prisma's, on a stand-in for a pg client.
import { AsyncLocalStorage } from "node:async_hooks";
import type { Pool } from "pg";
import { nextTurn } from "../../connection/next-turn.js";
import type { Transaction } from "../../connection/transaction.js";
import { read } from "../../errors/inspect.js";
import type { IsolationLevel, Tx, TxOptions } from "../../tx/tx-types.js";
import type { OwnTransaction } from "../own-transaction.js";
import { PgHandle } from "../pg/handle.js";
import { lendFrom } from "../pg/pool.js";
import { requireInternal } from "../provide.js";
import { replaceMethod } from "../replace-method.js";

export interface Prisma {
  $transaction(body: (inner: object) => Promise<unknown>, options: object): Promise<unknown>;
}

/** It is emptied once the body is reached, as all that the body starts keeps it alive. */
interface Offer {
  connect: (() => Promise<object>) | undefined;
}

/** `isStarting` is set within the start of an interactive transaction. */
const offers = new AsyncLocalStorage<{ offer: Offer; isStarting?: true } | undefined>();
const hooks = new WeakSet();

/** The longest that a timer can wait. Prisma's time limits must not end our transactions. */
const never = 2 ** 31 - 1;

export const supported = "Prisma 7 with @prisma/adapter-pg";

export function poolOf(prisma: unknown): unknown {
  const config = read(prisma, "_engineConfig");
  requireInternal(config, "_engineConfig", supported);
  return read(read(config, "adapter"), "externalPool");
}

export function openOn(
  prisma: Prisma,
  own: OwnTransaction,
  { isolationLevel }: TxOptions,
  createHandle: (inner: object, transaction: Transaction) => object,
): Promise<Tx<object>> {
  // The client's `transactionOptions` may name a level, which Prisma sets after its BEGIN.
  const takesLevel = !own.transaction && !isolationLevel;
  let client: PgHandle | undefined;
  let holders = 0;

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
    release: () => holders--,
  };
  const offer: Offer = {
    async connect() {
      const lend = () => offers.run(undefined, lendFrom, poolOf(prisma) as Pool);
      if (!own.transaction) await own.connect(lend);
      holders++;
      return standIn;
    },
  };

  return own.open<object, object>({
    start(callback) {
      listenForOffers(prisma);
      const options = { maxWait: never, timeout: never, ...levelFor(isolationLevel) };
      return offers.run({ offer }, async () => await prisma.$transaction(callback, options));
    },
    handleOf(inner, transaction) {
      offer.connect = undefined;
      return holders > 0 ? createHandle(inner, transaction) : undefined;
    },
    afterBody: untilQuiet,
    mend: "a wrapper of $transaction must call this client's own, in the async context of its caller",
  });
}

/**
 * Makes the pool give the stand-in to the transaction that starts in an offer's context. The context
 * alone would not do: Prisma sends other callers' batches from the context of the first in a tick.
 */
function listenForOffers(prisma: Prisma): void {
  const engine = read(prisma, "_engine") as object;
  requireInternal(read(engine, "transaction"), "_engine.transaction", supported);
  hook(engine, "transaction", (proceed, action) => {
    const offer = offers.getStore()?.offer;
    const isOurs = action === "start" && offer?.connect;
    return isOurs ? offers.run({ offer, isStarting: true }, proceed) : proceed();
  });
  hook(poolOf(prisma) as object, "connect", (proceed, callback) => {
    const store = offers.getStore();
    const connect = store?.isStarting && !callback ? store.offer.connect : undefined;
    return (connect ?? proceed)();
  });
}

/** Wraps a method for good, and again whenever someone else has replaced it. */
function hook(
  target: object,
  name: string,
  around: (proceed: () => unknown, first: unknown) => unknown,
): void {
  const found = read(target, name) as object;
  if (hooks.has(found)) return;
  // A method of the class is looked up each time, as it may be instrumented later.
  const holder: unknown = Object.hasOwn(target, name)
    ? { [name]: found }
    : Object.getPrototypeOf(target);
  const method = (...args: unknown[]): unknown =>
    around(() => Reflect.apply(read(holder, name) as () => unknown, target, args), args[0]);
  hooks.add(method);
  replaceMethod(target, name, method);
}

/** One call of Prisma's can be several statements, and each takes many ticks to arrive. */
async function untilQuiet({ session }: Transaction): Promise<void> {
  await nextTurn();
  while (session.reuse.hasStatements) {
    await session.queue.enter();
    session.queue.leave();
    await nextTurn();
  }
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
