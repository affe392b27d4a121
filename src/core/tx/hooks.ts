import { reportStray } from "../match/observers.js";
import type { TxHooks, TxOutcome } from "./tx-types.js";

/** The hooks of a transaction, or of a savepoint, for which `outerHooks` gives those around it. */
export function createHooks(outerHooks?: () => TxHooks | undefined): TxHooks {
  const waiting: [TxOutcome, () => unknown][] = [];
  let settled: TxOutcome | undefined;

  /** Returns a promise only if there is a hook to wait for. */
  function pass(outcome: TxOutcome, hook: () => unknown): Promise<void> | undefined {
    const outer = outerHooks?.();
    // Releasing a savepoint decides nothing yet.
    if (outer && settled === "committed") outer.add(outcome, hook);
    else if (outcome === settled) return runHook(hook);
    return undefined;
  }

  async function passAll(): Promise<void> {
    for (const entry of waiting.splice(0)) {
      const running = pass(...entry);
      if (running) await running;
    }
  }

  return {
    add(outcome, hook) {
      // A body that an abort left running can add hooks after the end.
      if (settled) void pass(outcome, hook);
      else waiting.push([outcome, hook]);
    },
    settle(outcome) {
      settled = outcome;
      return waiting.length > 0 ? passAll() : undefined;
    },
  };
}

export async function runHook(hook: () => unknown): Promise<void> {
  try {
    await hook();
  } catch (thrown) {
    reportStray("a transaction's hook", thrown);
  }
}
