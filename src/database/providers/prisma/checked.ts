import { provideOn, type Start } from "../../checked/engine.js";
import type { HeldCallback } from "../../nesting/held-call.js";
import { standardLevels } from "../../nesting/options.js";
import { read } from "../../../core/errors/inspect.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { callsOf, PrismaCalls, watchCalls } from "./checked-calls.js";
import { rejectUnsent } from "./hooks.js";

interface Client {
  $transaction(body: HeldCallback, options?: object): unknown;
  $executeRawUnsafe(text: string): unknown;
}

/** The checked provider for a Prisma client on any adapter, or for one of its handles. */
export function checkedPrisma(root: unknown, start?: Start): TxProvider<unknown> {
  const prisma = root as Client;
  return provideOn<object, unknown>({
    root,
    nestsBy: "$transaction",
    isolationLevels: read(root, "_activeProvider") === "sqlite" ? ["serializable"] : standardLevels,
    hasReadOnly: false,
    hasChains: true,
    async transaction(body, { isolationLevel }) {
      rejectUnsent(root);
      let markEnded: ((value: undefined) => void) | undefined;
      const ended = new Promise<undefined>((resolve) => (markEnded = resolve));
      const watched: HeldCallback = (own) =>
        body(watchCalls(new PrismaCalls(own as object, ended)));
      try {
        if (start) return await start(watched);
        if (!isolationLevel) return await prisma.$transaction(watched);
        // Prisma writes "RepeatableRead" for "repeatable read".
        const level = isolationLevel.replace(/(?:^| )(.)/g, (_all, first: string) =>
          first.toUpperCase(),
        );
        return await prisma.$transaction(watched, { isolationLevel: level });
      } finally {
        markEnded?.(undefined);
      }
    },
    // It is async for the sake of a mocked client, which returns nothing.
    execute: async (handle, text) => await (callsOf(handle).own as Client).$executeRawUnsafe(text),
    handleInside: (outer) => watchCalls(callsOf(outer)),
    queriesOf: callsOf,
    refusesLate: () => true,
  });
}
