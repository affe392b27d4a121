import { read } from "../errors/inspect.js";
import { requireFunction } from "../errors/invalid-parameter-error.js";
import { TxOutcomeUnknownError } from "../errors/tx-errors.js";
import { closeAsync, createScope } from "../scope/closing.js";
import { unlessAborted } from "./abort.js";
import { createContext } from "./context.js";
import { createHooks } from "./hooks.js";
import { internalsOf, runBody, type TxInternals } from "./internals.js";
import { abandonOn } from "./late-failures.js";
import { isRolledBack, rollbackFailure } from "./outcome.js";
import type { TxBody, TxOptions, TxOutcome, TxProvider } from "./tx-types.js";

export interface Attempt {
  readonly number: number;
  /** The error that ended the transaction while the body ran, if the provider saw one. */
  endedBy?: unknown;
  /** Set before the hooks run. It stays undefined if the outcome is unknown or partial. */
  outcome?: TxOutcome;
}

/**
 * One attempt at a transaction. It is a scope around the body, whose work on closing is to commit
 * or roll back, and then to run the hooks.
 */
export async function transact<Handle, Value>(
  provider: TxProvider<Handle>,
  body: TxBody<Handle, Value>,
  options: TxOptions,
  attempt: Attempt,
): Promise<Awaited<Value>> {
  const { signal } = options;
  const abandon = abandonOn(signal);

  signal?.throwIfAborted();
  const tx = await unlessAborted(provider.begin(options), signal, (late) =>
    abandon(late.then((unused) => unused.rollback())),
  );
  requireFunction("provider.begin().commit", read(tx, "commit"));
  requireFunction("provider.begin().rollback", read(tx, "rollback"));
  const hooks = tx.hooks ?? createHooks();
  const context = createContext(tx.handle, hooks, attempt.number, signal);
  const scope = createScope();
  const { errors, cleanUps } = scope;

  function commit(): unknown {
    if (tx.watchesSignal) return tx.commit();
    const unknown = (): Error => new TxOutcomeUnknownError(signal?.reason);
    return unlessAborted(tx.commit(), signal, abandon, unknown);
  }

  async function end(): Promise<void> {
    const hasFailed = errors.length > 0;
    try {
      await (hasFailed ? tx.rollback() : commit());
      attempt.outcome = hasFailed ? "rolled back" : "committed";
    } catch (failure) {
      if (isRolledBack(failure)) attempt.outcome = "rolled back";
      // One error takes the place of the body's, and holds it.
      throw hasFailed ? rollbackFailure(errors.pop(), failure) : failure;
    } finally {
      attempt.endedBy = internalsOf<TxInternals>(tx).endedBy?.();
    }
  }
  cleanUps.push(() => attempt.outcome && hooks.settle(attempt.outcome), end);

  let value: unknown;
  try {
    signal?.throwIfAborted();
    const run = (): Value => body(tx.handle, context);
    value = await unlessAborted(runBody(tx, run), signal, abandon);
    signal?.throwIfAborted();
  } catch (thrown) {
    errors.push(thrown);
  }
  await closeAsync(scope);
  // Closing has thrown unless the body gave this value.
  return value as Awaited<Value>;
}
