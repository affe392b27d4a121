import { invalid } from "../errors/invalid-parameter-error.js";
import { TxAbortedError } from "../errors/tx-errors.js";
import { asyncDisposeKey } from "../match/dispose-keys.js";
import { unlessAborted } from "./abort.js";
import { internalsOf } from "./internals.js";
import { checkOptions, checkProvider } from "./options.js";
import { transact } from "./transact.js";
import type {
  Expected,
  OpenTransaction,
  TxBody,
  TxOptions,
  TxProvider,
  WrapIt,
} from "./tx-types.js";

const ignore = (): undefined => undefined;

/**
 * Opens a transaction that lasts until `commit`, `rollback` or disposal, which rolls it back.
 *
 * @example
 * ```ts
 * await using tx = await openTx(useKnex(db));
 * await tx.handle("users").insert({ name: "first" });
 * await tx.commit();
 * ```
 */
export async function openTx<Handle>(
  provider: Expected<TxProvider<Handle>, WrapIt>,
  options: Omit<TxOptions, "retry"> = {},
): Promise<OpenTransaction<Handle>> {
  checkProvider(provider);
  checkOptions(options);
  const { retry, signal }: TxOptions = options;
  if (retry) throw invalid("options.retry", retry, "only withTx has a body to run again");
  if (internalsOf(provider).isNested) {
    throw invalid("provider", provider, "an ambient store's db cannot follow openTx; use withTx");
  }

  return await new Promise((opened, failed) => {
    // It is the attempt that `withTx` makes, around a body that only waits to be told how to end.
    const body: TxBody<Handle, unknown> = (handle, { afterCommit, afterRollback }) => {
      const told = new Promise<void>((succeed, fail) => {
        const { commit, rollback } = endingsOf(() => attempt, succeed, fail, signal);
        const tx = { handle, commit, rollback, afterCommit, afterRollback };
        opened({ ...tx, [asyncDisposeKey()]: rollback } as unknown as OpenTransaction<Handle>);
      });
      return unlessAborted(told, signal, (late) => late.catch(ignore));
    };
    const attempt: Promise<unknown> = transact(provider, body, options, { number: 1 });
    // A failure after the opening waits for the first `commit` or `rollback`.
    attempt.catch(failed);
  });
}

/** The first call of either ends the body, and reports what came of the attempt. */
function endingsOf(
  attempt: () => Promise<unknown>,
  succeed: () => void,
  fail: (error: unknown) => void,
  signal: AbortSignal | undefined,
): Pick<OpenTransaction<unknown>, "commit" | "rollback"> {
  let isTold = false;
  return {
    async commit() {
      const isAgain = isTold;
      isTold = true;
      succeed();
      await attempt();
      if (isAgain) throw new Error("The transaction is committed already; call commit() once");
    },
    async rollback() {
      if (isTold) return attempt().then(ignore, ignore);
      isTold = true;
      const asked = new TxAbortedError();
      fail(asked);
      await attempt().catch((failure: unknown) => {
        // An abort has done just what was asked.
        if (failure !== asked && !(signal?.aborted && failure === signal.reason)) throw failure;
      });
    },
  };
}
