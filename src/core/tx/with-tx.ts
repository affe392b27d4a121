import type { Result } from "../trap/result-types.js";
import { trap } from "../trap/trap.js";
import { internalsOf, type ProviderInternals } from "./internals.js";
import { checkBody, checkOptions, checkProvider } from "./options.js";
import { retrying } from "./retry.js";
import { type Attempt, transact } from "./transact.js";
import type { Expected, TxBody, TxOptions, TxProvider, WrapIt } from "./tx-types.js";

/**
 * Runs the body in a transaction: commits when it returns, rolls back when it throws.
 * Success means committed. An error means that nothing was, unless it is a
 * `TxOutcomeUnknownError` or a `TxPartialCommitError`.
 *
 * @example
 * ```ts
 * await withTx(useKnex(db), async (tx, { afterCommit }) => {
 *   await tx("users").insert({ name: "first" });
 *   afterCommit(() => console.log("stored"));
 * });
 * ```
 */
export async function withTx<Handle, Value>(
  provider: Expected<TxProvider<Handle>, WrapIt>,
  body: TxBody<Handle, Value>,
  options: TxOptions = {},
): Promise<Awaited<Value>> {
  checkProvider(provider);
  checkBody(body);
  checkOptions(options);
  const { retry } = options;
  if (!retry || internalsOf<ProviderInternals>(provider).isNested?.()) {
    return await transact(provider, body, options, { number: 1 });
  }
  const run = (attempt: Attempt): Promise<Awaited<Value>> =>
    transact(provider, body, options, attempt);
  const attempts = (): Promise<Awaited<Value>> =>
    retrying(run, retry, provider.retryable, options.signal);
  return await (internalsOf<ProviderInternals>(provider).runAttempts?.(attempts) ?? attempts());
}

/**
 * `trap` around `withTx`: an `Error` comes back in a tuple, and any other throw passes.
 *
 * @example
 * ```ts
 * const [error] = await trapTx(useKnex(db), (tx) => tx("users").insert({ name: "first" }), {
 *   retry: { attempts: 5 },
 * });
 * ```
 */
export function trapTx<Handle, Value>(
  provider: Expected<TxProvider<Handle>, WrapIt>,
  body: TxBody<Handle, Value>,
  options?: TxOptions,
): Promise<Result<Awaited<Value>>> {
  return trap(() => withTx(provider, body, options));
}
