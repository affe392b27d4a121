import { invalid } from "../errors/invalid-parameter-error.js";
import { setHidden } from "../errors/library-error.js";
import { compile } from "../match/artefacts.js";
import { dispatch } from "../match/dispatch.js";
import type { Rule } from "../match/search.js";
import { unlessAborted } from "./abort.js";
import { notRolledBack } from "./outcome.js";
import type { RetryOptions } from "./tx-types.js";

/** Between half and all of 10 ms, doubled for each attempt up to one second. */
function backOff(attempt: number): number {
  return Math.min(1000, 5 * 2 ** attempt) * (0.5 + Math.random() / 2);
}

/** Calls `run` until it succeeds, fails in a way that `on` does not match, or is out of attempts. */
export async function retrying<Value>(
  run: (attempt: number) => Promise<Value>,
  { attempts, on = [], delay = backOff }: RetryOptions,
  signal: AbortSignal | undefined,
): Promise<Value> {
  // An empty list is no failure at all here, where for a rule it would be any `Error`.
  if (on.length === 0) return run(1);
  const rules: readonly Rule[] = [
    // Running the body again could store its work twice.
    { test: compile(notRolledBack) },
    {
      test: compile(on, "options.retry.on"),
      // The context is the object made below.
      handler: (_match, context, thrown) => pause(context as { attempt: number }, thrown),
    },
  ];

  function pause({ attempt }: { attempt: number }, thrown: unknown): unknown {
    const milliseconds = delay(attempt);
    // A timer takes anything else for one millisecond.
    if (typeof milliseconds !== "number" || !(milliseconds >= 0 && milliseconds < 2 ** 31)) {
      const error = invalid("options.retry.delay", milliseconds, "return milliseconds from it");
      setHidden(error, "cause", thrown);
      throw error;
    }
    let timer: ReturnType<typeof setTimeout>;
    const elapsed = new Promise((resolve) => (timer = setTimeout(resolve, milliseconds)));
    return unlessAborted(elapsed, signal, () => clearTimeout(timer));
  }

  for (let attempt = 1; ; attempt++) {
    try {
      return await run(attempt);
    } catch (thrown) {
      if (attempt >= attempts || signal?.aborted) throw thrown;
      await dispatch({ list: rules }, thrown, { attempt });
    }
  }
}
