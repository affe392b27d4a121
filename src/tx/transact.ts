import { read } from "../errors/inspect.js";
import { requireFunction } from "../errors/invalid-parameter-error.js";
import { TxOutcomeUnknownError } from "../errors/tx-errors.js";
import { reportStray } from "../match/observers.js";
import { holds } from "../match/walk.js";
import { unlessAborted } from "./abort.js";
import { createHooks } from "./hooks.js";
import { isRolledBack, rollbackFailure } from "./outcome.js";
import type { TxBody, TxOptions, TxOutcome, TxProvider } from "./tx-types.js";

/** One attempt: begin, the body, commit or rollback, the hooks. */
export async function transact<Handle, Value>(
  provider: TxProvider<Handle>,
  body: TxBody<Handle, Value>,
  options: TxOptions,
  attempt: number,
): Promise<Awaited<Value>> {
  const { signal } = options;
  // Work that an abort left behind can still fail. Only a failure that echoes the abort is no news.
  const abandon = (work: Promise<unknown>): unknown =>
    work.catch((thrown: unknown) => {
      if (!holds(thrown, signal?.reason)) reportStray("an aborted transaction's work", thrown);
    });

  signal?.throwIfAborted();
  const tx = await unlessAborted(provider.begin(options), signal, (late) =>
    abandon(late.then((unused) => unused.rollback())),
  );
  for (const name of ["commit", "rollback"]) {
    requireFunction(`provider.begin().${name}`, read(tx, name));
  }
  const hooks = tx.hooks ?? createHooks();
  const after = (outcome: TxOutcome) => (hook: () => unknown) => {
    requireFunction("hook", hook);
    hooks.add(outcome, hook);
  };
  const context = {
    attempt,
    signal,
    afterCommit: after("committed"),
    afterRollback: after("rolled back"),
  };

  let value: Awaited<Value>;
  try {
    signal?.throwIfAborted();
    value = await unlessAborted(body(tx.handle, context), signal, abandon);
    signal?.throwIfAborted();
  } catch (thrown) {
    try {
      await tx.rollback();
    } catch (failure) {
      if (isRolledBack(failure)) await hooks.settle("rolled back");
      throw rollbackFailure(thrown, failure);
    }
    await hooks.settle("rolled back");
    throw thrown;
  }

  try {
    const unknown = (): Error => new TxOutcomeUnknownError(signal?.reason);
    await unlessAborted(tx.commit(), tx.watchesSignal ? undefined : signal, abandon, unknown);
  } catch (failure) {
    if (isRolledBack(failure)) await hooks.settle("rolled back");
    throw failure;
  }
  await hooks.settle("committed");
  return value;
}
