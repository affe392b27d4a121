import type { TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { provideOn, type Start } from "../../checked/engine.js";
import type { HeldCallback } from "../../nesting/held-call.js";
import { standardLevels } from "../../nesting/options.js";
import { PrismaCalls } from "./calls.js";
import { checkedPrismaHandle, prismaSessionOf } from "./checked-handle.js";
import {
  executeUnextended,
  isOnSqlite,
  needsNestedSavepoints,
  type Prisma,
  wrapClient,
} from "./internals.js";
import { prismaLevelOf } from "./levels.js";
import { SavepointStack } from "./savepoints.js";
import { PrismaWatch } from "./watch.js";

/** The checked provider for a Prisma client on any adapter, or for one of its handles. */
export function checkedPrisma(root: unknown, start?: Start): TxProvider<unknown> {
  return provideOn<object, unknown>({
    root,
    nestsBy: ["$transaction"],
    isolationLevels: isOnSqlite(root) ? ["serializable"] : standardLevels,
    hasReadOnly: false,
    hasChains: true,
    transaction(body, options) {
      wrapClient(root);
      return runWatched(start ?? startOn(root as Prisma, options), body);
    },
    execute(handle, statement) {
      const { native, stack } = prismaSessionOf(handle);
      return stack?.execute(statement) ?? executeUnextended(native, statement.text);
    },
    handleInside: (outer) => checkedPrismaHandle(prismaSessionOf(outer)),
    queriesOf: (handle) => prismaSessionOf(handle).calls,
    watchCommit: (handle) => () => prismaSessionOf(handle).watch.commitStatement,
    hasStrayWrite: (handle) => prismaSessionOf(handle).watch.hasStrayWrite,
    refusesLate: () => true,
  });
}

function startOn(prisma: Prisma, { isolationLevel }: TxOptions): Start {
  if (!isolationLevel) return (callback) => prisma.$transaction(callback);
  const config = { isolationLevel: prismaLevelOf(isolationLevel) };
  return (callback) => prisma.$transaction(callback, config);
}

/** Runs Prisma's transaction, and gives `body` a handle whose calls are counted and watched. */
async function runWatched(start: Start, body: HeldCallback): Promise<unknown> {
  let markEnded: ((value: undefined) => void) | undefined;
  const ended = new Promise<undefined>((resolve) => (markEnded = resolve));
  // A wrapper that breaks the contract may call back more than once.
  const watches: PrismaWatch[] = [];

  async function callback(given: unknown): Promise<unknown> {
    const native = given as object;
    const calls = new PrismaCalls(ended);
    const stack = needsNestedSavepoints(native) ? new SavepointStack(native, calls) : undefined;
    const watch = new PrismaWatch(native);
    watches.push(watch);
    try {
      return await body(checkedPrismaHandle({ native, calls, stack, watch }));
    } finally {
      // The writes of a native nested transaction are not among `calls`.
      await watch.writesEnded();
      await stack?.unwind();
    }
  }

  try {
    return await start(callback);
  } finally {
    markEnded?.(undefined);
    for (const watch of watches) await watch.stop();
  }
}
