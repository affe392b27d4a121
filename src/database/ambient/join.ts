import { unlessAborted } from "../../core/tx/abort.js";
import { createContext, txContextOf } from "../../core/tx/context.js";
import { abandonOn } from "../../core/tx/late-failures.js";
import type { TxBody, TxContext, TxOptions } from "../../core/tx/tx-types.js";
import { requireSameOption } from "../nesting/options.js";
import { runIfPipeline } from "../nesting/pipeline.js";
import type { Place } from "./places.js";
import { type AmbientTransaction, outermostOf } from "./transaction.js";

/** Runs a body in the transaction or savepoint that is open. */
export async function joinOpen<Handle>(
  place: Place,
  open: AmbientTransaction,
  body: TxBody<Handle, unknown>,
  options: TxOptions,
): Promise<unknown> {
  const { signal } = options;
  requireSameOption("isolationLevel", options, open.options);
  signal?.throwIfAborted();
  const context = joinedContext(open, signal);

  return await open.joins.run(async () => {
    const work = runIfPipeline(open.handle, body(open.handle as Handle, context));
    const value = await unlessAborted(work, signal, abandonOn(signal));
    signal?.throwIfAborted();
    // Nothing commits while a joined body runs. So if the transaction has ended, it has rolled back.
    if (!place.open) throw open.joins.tooLate(place.abortedWith);
    return value;
  });
}

function joinedContext(open: AmbientTransaction, signal: AbortSignal | undefined): TxContext {
  const attempt = txContextOf(outermostOf(open).handle)?.attempt ?? 1;
  // No handle is passed, so that `txContextOf(handle)` still gives the context of the call that opened it.
  return createContext(undefined, open.hooks, attempt, signal ?? open.options.signal);
}
