import { provideOn, type Start } from "../../checked/engine.js";
import type { HeldCallback } from "../../nesting/held-call.js";
import { standardLevels } from "../../nesting/options.js";
import { read } from "../../../core/errors/inspect.js";
import type { TxProvider } from "../../../core/tx/tx-types.js";
import { callsOf, PrismaCalls, watchCalls } from "./checked-calls.js";
import { rejectUnsent } from "./hooks.js";
import { executeUnextended } from "./internals.js";

interface Client {
  $transaction(body: HeldCallback, options?: object): unknown;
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
      const watched: HeldCallback = async (own) => {
        const calls = new PrismaCalls(own as object, ended);
        try {
          return await body(watchCalls(calls));
        } finally {
          await calls.stack?.unwind();
        }
      };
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
    execute(handle, statement) {
      const { own, stack } = callsOf(handle);
      return stack?.execute(statement) ?? executeUnextended(own, statement.text);
    },
    handleInside: (outer) => watchCalls(callsOf(outer)),
    queriesOf: callsOf,
    refusesLate: () => true,
  });
}
