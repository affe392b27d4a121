import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { isObject } from "../../core/errors/inspect.js";
import { isThenable } from "../../core/match/attempt.js";
import type { Follower } from "../../core/tx/internals.js";
import type { TxHooks, TxOptions } from "../../core/tx/tx-types.js";
import { watchBeside } from "./beside.js";
import { Joins, outermostOf } from "./join.js";

/** A transaction or savepoint that has not ended. */
export interface Open {
  readonly handle: object;
  readonly hooks: TxHooks;
  readonly options: TxOptions;
  readonly joins: Joins;
  /** What it is a savepoint of. */
  readonly outer: Open | undefined;
  /** How often `db` has stood for its handle. */
  uses: number;
}

/** The transaction or savepoint that some code runs in. Whatever that code starts keeps this alive. */
export class Place {
  /** It is cleared at the end. */
  open: Open | undefined;
  /** The reason of the abort that ended it, if one did. */
  abortedWith: unknown;

  constructor(open?: Open) {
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

/** Where a sandbox's hooks, retries and `outside` work run. With the sandbox gone, they would really commit. */
class InSandbox extends Place {
  override refusal(): Error {
    return sandboxEnded();
  }
}

export function sandboxEnded(): Error {
  return new Error("The sandbox that started this work has ended; await the work in the test");
}

const inSandbox = new InSandbox();

/** Knows which of a store's transactions the running code is in. */
export class Places {
  readonly #storage = new AsyncLocalStorage<Place | undefined>();
  readonly #isSandboxed: () => boolean;
  readonly #nestsBy: string | undefined;

  constructor(isSandboxed: () => boolean, nestsBy: string | undefined) {
    this.#isSandboxed = isSandboxed;
    this.#nestsBy = nestsBy;
  }

  /** The caller's place, open or ended, or nothing outside a transaction. */
  here(): Place | undefined {
    const place = this.#storage.getStore();
    return place === inSandbox && this.#isSandboxed() ? undefined : place;
  }

  /** The open transaction, if the caller is in one. It throws if that has ended. */
  current(): Open | undefined {
    const place = this.here();
    if (place && !place.open) throw place.refusal();
    return place?.open;
  }

  /** The handle of `current()`, for one use of `db`. Another savepoint is none: it waits its turn. */
  use(key?: PropertyKey): object | undefined {
    const open = this.current();
    if (open && (key === undefined || key !== this.#nestsBy)) open.uses++;
    return open?.handle;
  }

  /** A lazy query that `work` returns is started here too, where `db` means what it did to `work`. */
  run(place: Place | undefined, work: () => unknown): unknown {
    return this.#storage.run(place, () => {
      const value = work();
      return isThenable(value) ? Promise.resolve(value) : value;
    });
  }

  outside(work: () => unknown): unknown {
    const isSandboxed = this.#isSandboxed() || this.#storage.getStore() === inSandbox;
    return this.run(isSandboxed ? inSandbox : undefined, work);
  }

  /** Runs `work` where the caller is. If that is a sandbox, `work` is refused after its end. */
  within(work: () => unknown): unknown {
    return this.#isSandboxed() && !this.here() ? this.run(inSandbox, work) : work();
  }

  withHooksOutside(hooks: TxHooks): TxHooks {
    const place = this.#isSandboxed() ? inSandbox : undefined;
    return {
      add: (outcome, hook) => hooks.add(outcome, () => this.run(place, hook)),
      settle: (outcome) => hooks.settle(outcome),
    };
  }

  /** Makes ambient a savepoint that is opened on a handle, as by `db.transaction(…)`. */
  followerOf(outermost: Open): Follower {
    const { options } = outermost;
    /** A handle may have been passed to code that runs in another transaction, or in none. */
    const around = (): Open => {
      const open = this.here()?.open;
      return open && outermostOf(open) === outermost ? open : outermost;
    };
    return {
      bind,
      watchBeside: () => watchBeside(around()),
      enter: (savepoint, body) => {
        const joins = new Joins();
        const hooks = this.withHooksOutside(savepoint.hooks);
        const handle = savepoint.handle as object;
        const place = new Place({ handle, hooks, options, joins, outer: around(), uses: 0 });
        savepoint.onEnd(() => place.end());
        const run = (): unknown => this.run(place, body);
        if (savepoint.onCommit) {
          savepoint.onCommit(() => joins.check());
          return run();
        }
        // Its handle cannot commit, so only the body's return leads there.
        return runToEnd(place, joins, run);
      },
    };
  }

  /** A socket's events run where it was opened, which for a pool's may be in any transaction. */
  detach(socket: unknown): void {
    if (!isObject(socket) || typeof socket.emit !== "function") return;
    const emit = socket.emit.bind(socket) as (...args: unknown[]) => unknown;
    socket.emit = (...args: unknown[]) => this.#storage.run(undefined, emit, ...args);
  }
}

/** A failure ends `place` at once: what is sent during a checked rollback can land after it. */
async function runToEnd(place: Place, joins: Joins, run: () => unknown): Promise<unknown> {
  try {
    const value = await run();
    joins.check();
    return value;
  } catch (error) {
    place.end();
    throw error;
  }
}

export const bind: Follower["bind"] = (callback) =>
  AsyncResource.bind(callback as () => unknown) as typeof callback;
