import { invalid } from "../errors/invalid-parameter-error.js";
import { TxAbortedError } from "../errors/tx-errors.js";
import { asyncDisposeKey } from "../match/dispose-keys.js";
import { internalsOf, type ProviderInternals } from "./internals.js";
import { checkOptions, checkProvider } from "./options.js";
import { type Attempt, transact } from "./transact.js";
import type {
  Expected,
  OpenTransaction,
  TxContext,
  TxOptions,
  TxProvider,
  WrapIt,
} from "./tx-types.js";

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
  if (typeof options === "function") throw invalid("options", options, "only withTx takes a body");
  checkOptions(options);
  const { retry }: TxOptions = options;
  if (retry) throw invalid("options.retry", retry, "only withTx has a body to run again");
  if (internalsOf<ProviderInternals>(provider).isNested) {
    throw invalid("provider", provider, "an ambient store's db cannot follow openTx; use withTx");
  }
  return await new Promise((opened, failed) => open(provider, options, opened, failed));
}

/** Makes the attempt that `withTx` makes, around a body that only waits to be told how to end. */
function open<Handle>(
  provider: TxProvider<Handle>,
  options: TxOptions,
  opened: (tx: OpenTransaction<Handle>) => void,
  failed: (error: unknown) => void,
): void {
  const { signal } = options;
  const attempt: Attempt = { number: 1 };
  let body: { succeed(): void; fail(error: unknown): void };
  let isTold = false;
  let isOver = false;

  const result = transact(provider, waitToBeTold, options, attempt);
  // A failure after the opening waits for the first `commit` or `rollback`.
  const over = result.catch(failed).then(() => {
    isOver = true;
  });

  function waitToBeTold(handle: Handle, { afterCommit, afterRollback }: TxContext): unknown {
    const told = new Promise<void>((succeed, fail) => (body = { succeed, fail }));
    const tx = { handle, commit, rollback, afterCommit, afterRollback };
    opened({ ...tx, [asyncDisposeKey()]: rollback } as unknown as OpenTransaction<Handle>);
    // The block can go on using the handle after an abort, so the body lasts until it is told.
    return told.catch((asked: unknown) => {
      if (!signal?.aborted) throw asked;
    });
  }

  async function commit(): Promise<void> {
    const isAgain = isTold;
    isTold = true;
    body.succeed();
    await result;
    if (isAgain) throw new Error("The transaction is committed already; call commit() once");
  }

  async function rollback(): Promise<void> {
    // The hooks are running, and one that calls this would wait for itself.
    if (attempt.outcome && !isOver) return;
    if (isTold) return over;
    isTold = true;
    const asked = new TxAbortedError(new Error("rollback() or disposal came before commit()"));
    body.fail(asked);
    await result.catch((failure: unknown) => {
      // An abort has done just what was asked.
      if (failure !== asked && !(signal?.aborted && failure === signal.reason)) throw failure;
    });
  }
}
