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
  rejectUnsent,
} from "./internals.js";
import { prismaLevelOf } from "./levels.js";
import { SavepointStack } from "./savepoints.js";

/** The checked provider for a Prisma client on any adapter, or for one of its handles. */
export function checkedPrisma(root: unknown, start?: Start): TxProvider<unknown> {
  return provideOn<object, unknown>({
    root,
    nestsBy: "$transaction",
    isolationLevels: isOnSqlite(root) ? ["serializable"] : standardLevels,
    hasReadOnly: false,
    hasChains: true,
    transaction(body, options) {
      rejectUnsent(root);
      return runCounted(start ?? startOn(root as Prisma, options), body);
    },
    execute(handle, statement) {
      const { native, stack } = prismaSessionOf(handle);
      return stack?.execute(statement) ?? executeUnextended(native, statement.text);
    },
    handleInside: (outer) => checkedPrismaHandle(prismaSessionOf(outer)),
    queriesOf: (handle) => prismaSessionOf(handle).calls,
    refusesLate: () => true,
  });
}

function startOn(prisma: Prisma, { isolationLevel }: TxOptions): Start {
  if (!isolationLevel) return (callback) => prisma.$transaction(callback);
  const config = { isolationLevel: prismaLevelOf(isolationLevel) };
  return (callback) => prisma.$transaction(callback, config);
}

/** Runs Prisma's transaction, and gives `body` a handle whose calls are counted. */
async function runCounted(start: Start, body: HeldCallback): Promise<unknown> {
  let markEnded: ((value: undefined) => void) | undefined;
  const ended = new Promise<undefined>((resolve) => (markEnded = resolve));

  async function callback(given: unknown): Promise<unknown> {
    const native = given as object;
    const calls = new PrismaCalls(ended);
    const stack = needsNestedSavepoints(native) ? new SavepointStack(native, calls) : undefined;
    try {
      return await body(checkedPrismaHandle({ native, calls, stack }));
    } finally {
      await stack?.unwind();
    }
  }

  try {
    return await start(callback);
  } finally {
    markEnded?.(undefined);
  }
}
