import { AsyncResource } from "node:async_hooks";
import { isThenable } from "../../core/match/attempt.js";
import type { TxHooks } from "../../core/tx/tx-types.js";
import type { AmbientLink } from "../nesting/links.js";
import { watchBeside } from "./beside.js";
import { Joins } from "./joins.js";
import { NativeCallbacks } from "./native-callbacks.js";
import { Slot } from "./storage.js";
import { type AmbientTransaction, outermostOf } from "./transaction.js";

/**
 * The transaction or savepoint that some code runs in. Every timer and promise that the code starts
 * keeps its place in memory, so the place lets go of the transaction when that ends.
 */
export class Place {
  open: AmbientTransaction | undefined;
  /** The reason of the abort that ended it, if one did. */
  abortedWith: unknown;

  constructor(open?: AmbientTransaction) {
    this.open = open;
  }

  end(): void {
    const signal = this.open?.options.signal;
    if (signal?.aborted) this.abortedWith = signal.reason;
    this.open = undefined;
  }

  /** The error for work that comes after the end. */
  refusal(): Error {
    return new Error(
      "The transaction that started this work has ended; await the work in the body, or start it in store.outside(…)",
      this.abortedWith === undefined ? {} : { cause: this.abortedWith },
    );
  }
}

/** Where a sandbox's hooks, retries and `outside` work run. After its end they are refused, as they would really commit. */
class InSandbox extends Place {
  override refusal(): Error {
    return sandboxEnded();
  }
}

export function sandboxEnded(): Error {
  return new Error("The sandbox that started this work has ended; await the work in the test");
}

const inSandbox = new InSandbox();

/** The members of knex and Kysely that only build a part of a query, as in `db.fn.now()`. */
const expressionBuilders: readonly unknown[] = ["fn", "ref", "dynamic", "case"];

/** Knows which of a store's transactions the running code is in. */
export class Places {
  readonly nativeCallbacks = new NativeCallbacks();
  readonly #slot = new Slot<Place>();
  readonly #isSandboxed: () => boolean;
  readonly #nestsBy: readonly unknown[];

  constructor(isSandboxed: () => boolean, nestsBy: readonly PropertyKey[] = []) {
    this.#isSandboxed = isSandboxed;
    this.#nestsBy = nestsBy;
  }

  /** The caller's place, open or ended, or nothing outside a transaction. */
  here(): Place | undefined {
    const place = this.#slot.get();
    return place === inSandbox && this.#isSandboxed() ? undefined : place;
  }

  /** The open transaction, if the caller is in one. It throws if that has ended. */
  current(): AmbientTransaction | undefined {
    const place = this.here();
    if (place && !place.open) throw place.refusal();
    return place?.open;
  }

  /** The same, for work that the caller is about to do through the store. */
  currentForWork(): AmbientTransaction | undefined {
    const open = this.current();
    if (!open) this.nativeCallbacks.noteUse();
    return open;
  }

  /**
   * The handle of `current()`, for one use of `store.db`. Uses are counted for `watchBeside`. Opening
   * a savepoint is not counted, because it waits for the open one and so cannot land inside it.
   */
  use(key?: PropertyKey): object | undefined {
    // A symbol is read by tackle or by Node, as in `txContextOf(store.db)`, and starts no work.
    const startsNoWork = typeof key === "symbol" || expressionBuilders.includes(key);
    const open = startsNoWork ? this.current() : this.currentForWork();
    if (open && !this.#nestsBy.includes(key)) open.uses++;
    return open?.handle;
  }

  /** Runs `work` in `place`. If it returns a lazy query, that is started in the same place. */
  run(place: Place | undefined, work: () => unknown): unknown {
    return this.#slot.run(place, () => {
      const value = work();
      return isThenable(value) ? Promise.resolve(value) : value;
    });
  }

  outside(work: () => unknown): unknown {
    const isSandboxed = this.#isSandboxed() || this.#slot.get() === inSandbox;
    return this.nativeCallbacks.outside(() => this.run(isSandboxed ? inSandbox : undefined, work));
  }

  /** Runs `work` where the caller is. If that is a sandbox, `work` is refused after its end. */
  within(work: () => unknown): unknown {
    return this.#isSandboxed() && !this.here() ? this.run(inSandbox, work) : work();
  }

  withHooksOutside(hooks: TxHooks): TxHooks {
    const place = this.#isSandboxed() ? inSandbox : undefined;
    return {
      add: (outcome, hook) =>
        hooks.add(outcome, () => this.nativeCallbacks.outside(() => this.run(place, hook))),
      settle: (outcome) => hooks.settle(outcome),
    };
  }

  /** Lets `store.db` follow the savepoints that are opened on a handle, as by `tx.transaction(…)`. */
  linkFor(outermost: AmbientTransaction): AmbientLink {
    const { options } = outermost;
    /** A handle may have been passed to code that runs in another transaction, or in none. */
    const around = (): AmbientTransaction => {
      const open = this.here()?.open;
      return open && outermostOf(open) === outermost ? open : outermost;
    };
    return {
      bind: bindToCaller,
      watchBeside: () => watchBeside(around()),
      enter: (savepoint, given, body) => {
        const joins = new Joins();
        const hooks = this.withHooksOutside(savepoint.hooks);
        const handle = given as object;
        const place = new Place({ handle, hooks, options, joins, outer: around(), uses: 0 });
        savepoint.onEnd(() => place.end());
        const run = (): unknown => this.run(place, body);
        if (savepoint.onCommit) {
          savepoint.onCommit(() => joins.checkCommit());
          return run();
        }
        // This handle has no way to commit, so it is enough to check when the body returns.
        return runToEnd(place, joins, run);
      },
    };
  }
}

/** A failure ends `place` at once, as a query that is sent during a checked rollback could land after it. */
async function runToEnd(place: Place, joins: Joins, run: () => unknown): Promise<unknown> {
  try {
    const value = await run();
    joins.checkCommit();
    return value;
  } catch (error) {
    place.end();
    throw error;
  }
}

export const bindToCaller: AmbientLink["bind"] = (callback) =>
  AsyncResource.bind(callback as () => unknown) as typeof callback;
