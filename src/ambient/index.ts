import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { isObject, read } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { isThenable } from "../match/attempt.js";
import { createHooks, runHook } from "../tx/hooks.js";
import { internalsKey, internalsOf, runBody, type WithInternals } from "../tx/internals.js";
import type { Tx, TxHooks, TxOptions, TxProvider } from "../tx/tx-types.js";
import { forwardTo } from "./forward.js";

/** A provider whose transactions follow the call, without being passed. */
export interface Ambient<Handle, Root> extends TxProvider<Handle, Root> {
  /** Forwards each use to the innermost open handle, or outside a transaction to the root. */
  readonly db: Root;
  /** Adds a hook to the current transaction. Outside one, the hook runs at once. */
  readonly afterCommit: (hook: () => unknown) => void;
  /** Runs `work` as if no transaction were open: an independent write, or work that outlives the body. */
  readonly outside: <Value>(
    work: () => Value,
  ) => Value extends PromiseLike<infer Later> ? Promise<Later> : Value;
}

/** The transaction or savepoint that some code runs in. Whatever that code starts keeps this alive. */
interface Place {
  /** It is cleared at the end. */
  open:
    { readonly handle: object; readonly hooks: TxHooks; readonly options: TxOptions } | undefined;
  /** The reason of the abort that ended it, if one did. */
  abortedWith?: unknown;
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
 * await withTx(store, async () => {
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
  const places = new AsyncLocalStorage<Place | undefined>();

  /** The open transaction, if the caller is in one. It throws if that has ended. */
  function current(): Place["open"] {
    const place = places.getStore();
    if (!place || place.open) return place?.open;
    throw new Error(
      "The transaction that started this work has ended; await the work in the body, or start it in store.outside(…)",
      place.abortedWith === undefined ? {} : { cause: place.abortedWith },
    );
  }

  /** A lazy query that `work` returns is started here too, where `db` means what it did to `work`. */
  function runIn(place: Place | undefined, work: () => unknown): unknown {
    return places.run(place, () => {
      const value = work();
      return isThenable(value) ? Promise.resolve(value) : value;
    });
  }

  function placeOf(handle: unknown, hooks: TxHooks, options: TxOptions): [Place, end: () => void] {
    const place: Place = { open: { handle: handle as object, hooks, options } };
    const end = (): void => {
      place.open = undefined;
      if (options.signal?.aborted) place.abortedWith = options.signal.reason;
    };
    return [place, end];
  }

  function withHooksOutside(hooks: TxHooks): TxHooks {
    return {
      add: (outcome, hook) => hooks.add(outcome, () => runIn(undefined, hook)),
      settle: (outcome) => hooks.settle(outcome),
    };
  }

  async function begin(asked: TxOptions): Promise<WithInternals<Tx<Handle>>> {
    const outer = current();
    const options = outer ? { ...outer.options, signal: asked.signal } : asked;
    const tx = await (outer ? beginInside(outer, asked) : provider.begin(asked));
    const hooks = withHooksOutside(tx.hooks ?? createHooks(() => outer?.hooks));
    const [place, end] = placeOf(tx.handle, hooks, options);

    // A savepoint that is opened on a handle, as by `db.transaction(…)`, is ambient as well.
    if (!outer) {
      internalsOf(tx).follow?.({
        bind: (callback) => AsyncResource.bind(callback as () => unknown) as typeof callback,
        enter(savepoint, body) {
          const [inner, endInner] = placeOf(
            savepoint.handle,
            withHooksOutside(savepoint.hooks),
            options,
          );
          savepoint.onEnd(endInner);
          return runIn(inner, body);
        },
      });
    }
    return {
      handle: tx.handle,
      hooks,
      watchesSignal: tx.watchesSignal ?? false,
      commit() {
        end();
        return tx.commit();
      },
      rollback() {
        end();
        return tx.rollback();
      },
      [internalsKey]: {
        run: (body) => runBody(tx, () => runIn(place, body)),
        endedBy: () => internalsOf(tx).endedBy?.(),
      },
    };
  }

  function beginInside(
    { handle, options }: NonNullable<Place["open"]>,
    asked: TxOptions,
  ): ReturnType<TxProvider<Handle>["begin"]> {
    for (const name of ["isolationLevel", "readOnly"] as const) {
      if (asked[name] === undefined || asked[name] === (options[name] ?? false)) continue;
      throw invalid(
        `options.${name}`,
        asked[name],
        "the open transaction has another, so set it on the outermost call",
      );
    }
    if (!provider.savepoints) {
      throw invalid("provider", provider, "give it a savepoints() method to nest its transactions");
    }
    return provider.savepoints(handle as Handle).begin({ signal: asked.signal });
  }

  const db = forwardTo(root, () => current()?.handle ?? root) as Root;
  const store: WithInternals<Ambient<Handle, Root>> = {
    begin,
    retryable: provider.retryable ?? [],
    [internalsKey]: { isNested: () => places.getStore() !== undefined },
    db,
    afterCommit(hook) {
      requireFunction("hook", hook);
      const open = current();
      if (open) open.hooks.add("committed", hook);
      else void runHook(hook);
    },
    outside(work) {
      requireFunction("work", work);
      return runIn(undefined, work) as never;
    },
  };
  return store;
}
