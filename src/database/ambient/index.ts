import { isObject, read } from "../../core/errors/inspect.js";
import { invalid, requireFunction } from "../../core/errors/invalid-parameter-error.js";
import { asyncDisposeKey } from "../../core/match/dispose-keys.js";
import { createHooks, runHook } from "../../core/tx/hooks.js";
import {
  internalsKey,
  internalsOf,
  type ProviderInternals,
  type RootInternals,
  runBody,
  type TxInternals,
  type WithInternals,
} from "../../core/tx/internals.js";
import { checkBody, checkOptions } from "../../core/tx/options.js";
import { rollbackFailure } from "../../core/tx/outcome.js";
import type { Tx, TxBody, TxOptions, TxProvider } from "../../core/tx/tx-types.js";
import { withTx } from "../../core/tx/with-tx.js";
import type { EngineProviderInternals, EngineTxInternals } from "../nesting/links.js";
import { requireSameOption } from "../nesting/options.js";
import { forwardTo } from "./forward.js";
import { joinOpen } from "./join.js";
import { Joins } from "./joins.js";
import { nestInStore } from "./native-nesting.js";
import { Place, Places } from "./places.js";
import { SandboxProvider } from "./sandbox/provider.js";
import { detachSocket } from "./storage.js";
import type { AmbientTransaction } from "./transaction.js";

/** A provider whose transactions follow the call, without being passed. */
export interface Ambient<Handle, Root> extends TxProvider<Handle, Root> {
  /** Forwards each use to the innermost open handle, or outside a transaction to the root. */
  readonly db: Root;
  /**
   * Runs the body in the open transaction, with no savepoint, or else in a new one as `withTx`
   * does. If the body throws, what it has joined can only roll back.
   */
  readonly join: <Value>(
    body: TxBody<Handle, Value>,
    options?: TxOptions,
  ) => Promise<Awaited<Value>>;
  /** Adds a hook to the current transaction. Outside one, the hook runs at once. */
  readonly afterCommit: (hook: () => unknown) => void;
  /** Runs `work` as if no transaction were open: an independent write, or work that outlives the body. */
  readonly outside: <Value>(
    work: () => Value,
  ) => Value extends PromiseLike<infer Later> ? Promise<Later> : Value;
  /** For tests: until its `end`, all use of the store runs in one transaction that is never committed. */
  readonly sandbox: () => Promise<Sandbox>;
}

/** An open sandbox. Disposing of it ends it. */
export interface Sandbox extends AsyncDisposable {
  /** Rolls back all that was done since the sandbox opened. It throws if something has stayed. */
  readonly end: () => Promise<void>;
}

/**
 * Makes a provider's transactions ambient: inside one, `db` is its handle, at any depth of calls.
 *
 * @example
 * ```ts
 * import { ambient } from "tackle/ambient";
 *
 * const store = ambient(useKnex(db));
 * const addUser = (name: string) => store.db("users").insert({ name });
 *
 * await store.join(async () => {
 *   await addUser("first");
 *   store.afterCommit(sendReceipt);
 * });
 * ```
 */
export function ambient<Handle, Root>(provider: TxProvider<Handle, Root>): Ambient<Handle, Root> {
  const root = read(provider, "root");
  if (typeof read(provider, "begin") !== "function" || !isObject(root)) {
    throw invalid("provider", provider, "pass a TxProvider that has a root, such as useKnex(db)");
  }
  let sandboxed: SandboxProvider<Handle> | undefined;
  /** It is set before `sandboxed`, while the sandbox opens. */
  let hasSandbox = false;
  const engine = internalsOf<EngineProviderInternals>(provider);
  const places = new Places(() => sandboxed !== undefined, engine.nestsBy);
  engine.onSocket?.(detachSocket);

  async function begin(asked: TxOptions): Promise<WithInternals<Tx<Handle>, TxInternals>> {
    const outer = places.currentForWork();
    const options = outer ? { ...outer.options, signal: asked.signal } : asked;
    const tx = await (outer ? beginSavepoint(outer, asked) : (sandboxed ?? provider).begin(asked));
    const internals = internalsOf<EngineTxInternals>(tx);
    const hooks = places.withHooksOutside(tx.hooks ?? createHooks(() => outer?.hooks));
    const joins = new Joins();
    const open = { handle: tx.handle as object, hooks, options, joins, outer, uses: 0 };
    const place = new Place(open);

    if (!outer) internals.linkAmbient?.(places.linkFor(open));
    internals.transaction?.onCommit?.(() => joins.checkCommit());
    return {
      handle: tx.handle,
      hooks,
      watchesSignal: tx.watchesSignal ?? false,
      commit() {
        place.end();
        const refusal = joins.commitRefusal();
        return refusal ? rollBackFor(refusal, tx) : tx.commit();
      },
      rollback() {
        place.end();
        return tx.rollback();
      },
      [internalsKey]: {
        run: (body) => runBody(tx, () => places.run(place, body)),
        endedBy: () => internals.endedBy?.(),
      },
    };
  }

  async function beginSavepoint(outer: AmbientTransaction, asked: TxOptions): Promise<Tx<Handle>> {
    requireSameOption("isolationLevel", asked, outer.options);
    requireSameOption("readOnly", asked, outer.options);
    if (!provider.savepoints) {
      throw invalid("provider", provider, "give it a savepoints() method to nest its transactions");
    }
    return await provider.savepoints(outer.handle as Handle).begin({ signal: asked.signal });
  }

  async function join(body: TxBody<Handle, unknown>, options: TxOptions = {}): Promise<unknown> {
    const [place, open] = [places.here(), places.current()];
    if (!place || !open) return await withTx(store, body, options);
    checkBody(body);
    checkOptions(options);
    const run: typeof body = (handle, context) => {
      const call = (): unknown => body(handle, context);
      return engine.runJoined ? engine.runJoined(open.handle, call) : call();
    };
    return await joinOpen(place, open, run, options);
  }

  async function sandbox(): Promise<Sandbox> {
    if (hasSandbox) throw new Error("This store has a sandbox already; await its end() first");
    if (places.here()?.open) throw new Error("A transaction is open; open the sandbox before it");
    hasSandbox = true;
    const close = (): void => {
      sandboxed = undefined;
      hasSandbox = false;
    };
    const opened = await SandboxProvider.open(provider, places.nativeCallbacks).catch(
      (error: unknown) => {
        close();
        throw error;
      },
    );
    sandboxed = opened;
    let ending: Promise<void> | undefined;
    const end = (): Promise<void> => (ending ??= opened.end().finally(close));
    // The key is `Symbol.asyncDispose` wherever that exists.
    return { end, [asyncDisposeKey()]: end } as unknown as Sandbox;
  }

  function nest(key: PropertyKey, args: unknown[]): Promise<unknown> | undefined {
    return nestInStore(store, engine, key, args);
  }

  // A retry must not leave the sandbox in which its call began, also if the provider is built on `db`.
  const runAttempts: RootInternals["runAttempts"] = (attempts) => places.within(attempts) as never;

  const store: WithInternals<Ambient<Handle, Root>, ProviderInternals> = {
    begin,
    retryable: provider.retryable ?? [],
    [internalsKey]: { isNested: () => places.here() !== undefined, runAttempts },
    db: forwardTo(root, places, () => sandboxed?.handle ?? root, nest, { runAttempts }) as Root,
    join: join as Ambient<Handle, Root>["join"],
    afterCommit(hook) {
      requireFunction("hook", hook);
      const open = places.currentForWork();
      if (open) open.hooks.add("committed", hook);
      else void runHook(() => places.outside(hook));
    },
    outside(work) {
      requireFunction("work", work);
      return places.outside(work) as never;
    },
    sandbox,
  };
  return store;
}

async function rollBackFor(error: Error, tx: Tx<unknown>): Promise<never> {
  try {
    await tx.rollback();
  } catch (failure) {
    throw rollbackFailure(error, failure);
  }
  throw error;
}
