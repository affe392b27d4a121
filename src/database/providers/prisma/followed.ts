// Each followed handle is a real interactive transaction of Prisma's, on a stand-in for a pg client.
import type { Pool } from "pg";
import { read } from "../../../core/errors/inspect.js";
import { currentHandleOf } from "../../../core/tx/context.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { isCheckedHandle, type Start } from "../../checked/engine.js";
import { PgHandle } from "../../drivers/pg/handle.js";
import { leaseFromPg } from "../../drivers/pg/pool.js";
import { afterStatements, type FollowedTransaction, hasStatements } from "../../followed/engine.js";
import { standardLevels } from "../../nesting/options.js";
import { NativeTransaction } from "../native-transaction.js";
import { provideFollowed } from "../provide.js";
import { clientBehind, followedPrismaHandle } from "./handle.js";
import { isOffered, type Offer, type Prisma, withOffer } from "./internals.js";
import { prismaLevelOf } from "./levels.js";

/** The providers that index.ts has chosen for what a followed one cannot do itself. */
interface OtherProviders {
  readonly savepointsOn: (handle: unknown) => TxProvider<unknown>;
  /** For a transaction whose statements turn out to be out of sight. */
  readonly checked: (root: unknown, start?: Start) => TxProvider<unknown>;
}

/** The followed provider for a client on this pool, or with no pool for one of its handles. */
export function followedPrisma(
  root: unknown,
  pool: Pool | undefined,
  others: OtherProviders,
): TxProvider<unknown, unknown> {
  // Every handle comes from the client itself, as Prisma knows nothing of tackle's savepoints.
  const client = (clientBehind(root) ?? currentHandleOf(root)) as Prisma;

  async function begin(db: unknown, options: TxOptions): Promise<Tx<unknown>> {
    // `root` may be `store.db`, in a transaction that was handed over to the checked provider.
    if (isCheckedHandle(db)) return await others.checked(db).begin(options);
    return await openOn(client, new NativeTransaction(options), options, others);
  }
  return provideFollowed<unknown, unknown>({
    root,
    pool,
    begin: pool && begin,
    nest: (_outer, savepoint, options) =>
      openOn(client, new NativeTransaction(options, savepoint), options, others),
    savepoints: others.savepointsOn,
  });
}

/** The longest that a timer can wait. Prisma's time limits must not end a followed transaction. */
const longestWait = 2 ** 31 - 1;

function prismaConfigOf({ isolationLevel }: TxOptions): object {
  const config = { maxWait: longestWait, timeout: longestWait };
  // The engine refuses the one level that PostgreSQL lacks, with a clearer error than Prisma's.
  if (!isolationLevel || !standardLevels.includes(isolationLevel)) return config;
  return { ...config, isolationLevel: prismaLevelOf(isolationLevel) };
}

function openOn(
  prisma: Prisma,
  native: NativeTransaction,
  options: TxOptions,
  { savepointsOn, checked }: OtherProviders,
): Promise<Tx<object>> {
  const isSavepoint = native.transaction !== undefined;
  // Prisma sets a level after its BEGIN. That is wanted only if the client's `transactionOptions`
  // name it: the engine sets the caller's level itself, and a savepoint cannot have one.
  const takesLevel = !isSavepoint && !options.isolationLevel;
  let client: PgHandle | undefined;
  /** How many transactions the call has opened. A wrapper may open some for itself. */
  let opened = 0;

  const standIn = {
    query(config: { readonly text: string }): unknown {
      const isUnwantedLevel =
        native.isOpening && !takesLevel && config.text.startsWith("SET TRANSACTION ISOLATION");
      const command = isUnwantedLevel ? Promise.resolve() : native.command(config.text);
      if (command) return command.then(() => ({ rows: [], fields: [] }));
      return (client ??= new PgHandle(native.begun())).query(config);
    },
    on: () => undefined,
    removeListener: () => undefined,
    release: () => undefined,
  };
  const offer: Offer = {
    connect(pool) {
      opened++;
      if (isSavepoint) return Promise.resolve(standIn);
      return opened === 1 ? native.connect(() => leaseFromPg(pool)).then(() => standIn) : undefined;
    },
  };

  return native.open<object, object>({
    start(callback) {
      const config = prismaConfigOf(options);
      return withOffer(prisma, offer, async () => await prisma.$transaction(callback, config));
    },
    placeOf(inner) {
      offer.connect = undefined;
      if (read(inner, "$connect")) return "in no transaction";
      // If a wrapper has opened several, nothing shows which is the body's. And a wrapper with a
      // queue may have opened another caller's transaction in this async context.
      const isOurs = isSavepoint ? opened > 0 : opened === 1 && isOffered(offer);
      return isOurs ? "on the stand-in" : "in another transaction";
    },
    handleOf: (inner, transaction) =>
      followedPrismaHandle(inner, prisma, transaction, savepointsOn),
    afterBody: untilQuiet,
    checked: isSavepoint ? undefined : (start) => checked(prisma, start) as TxProvider<object>,
  });
}

/** Waits for the calls that the body did not await. Each statement of one takes many ticks to arrive. */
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
