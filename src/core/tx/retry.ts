import { invalid } from "../errors/invalid-parameter-error.js";
import { setHidden } from "../errors/library-error.js";
import type { Artefact } from "../match/artefact-types.js";
import { compile } from "../match/artefacts.js";
import { dispatch } from "../match/dispatch.js";
import { findError, type Rule, type Rules } from "../match/search.js";
import { unlessAborted } from "./abort.js";
import { notRolledBack } from "./outcome.js";
import type { Attempt } from "./transact.js";
import type { RetryOptions } from "./tx-types.js";

/** Between half and all of 10 ms, doubled for each attempt up to one second. */
function backOff(attempt: number): number {
  return Math.min(1000, 5 * 2 ** attempt) * (0.5 + Math.random() / 2);
}

/** Calls `run` until it succeeds, fails in a way that is not to be retried, or is out of attempts. */
export async function retrying<Value>(
  run: (attempt: Attempt) => Promise<Value>,
  { attempts, on, delay = backOff }: RetryOptions,
  retryable: readonly Artefact[] | undefined,
  signal: AbortSignal | undefined,
): Promise<Value> {
  const artefacts = on ?? retryable ?? [];
  // An empty list is no failure at all here, where for a rule it would be any `Error`.
  if (artefacts.length === 0) return await run({ number: 1 });
  const isRetryable = compile(artefacts, "options.retry.on");

  function rulesAfter({ number, endedBy }: Attempt): Rules {
    const handler: Rule["handler"] = (_match, _context, thrown) => pause(number, thrown);
    // Running the body again could store its work twice.
    const list: Rule[] = [{ test: compile(notRolledBack) }, { test: isRetryable, handler }];
    // What the body made of such a failure does not matter: its transaction was already over.
    if (!on && endedBy && findError(endedBy, ...artefacts)) {
      list.push({ test: (_value, isThrown) => isThrown, handler });
    }
    return { list };
  }

  function pause(attempt: number, thrown: unknown): unknown {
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

  for (let number = 1; ; number++) {
    const attempt = { number };
    try {
      return await run(attempt);
    } catch (thrown) {
      if (number >= attempts || signal?.aborted) throw thrown;
      await dispatch(rulesAfter(attempt), thrown, { attempt: number });
    }
  }
}
