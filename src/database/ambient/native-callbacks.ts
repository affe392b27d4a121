// A store does not follow a transaction that the library opens by itself, as in
// `store.db.transaction(callback)`. What the callback does through the store is stored even if that
// transaction rolls back. This file notices that mistake.
import { read } from "../../core/errors/inspect.js";
import { openers } from "../nesting/native-methods.js";
import { withFinally } from "./finally.js";
import { Slot } from "./storage.js";

type AnyFunction = (...args: unknown[]) => unknown;

/** One call of a native transaction's callback. */
interface CallbackRun {
  readonly opener: string;
  isRunning: boolean;
}

/** Watches the callbacks of the native transactions that are opened through one store's `db`. */
export class NativeCallbacks {
  readonly #slot = new Slot<CallbackRun>();
  /** The callbacks that have used the store, and are still running. */
  readonly #mistaken = new Set<CallbackRun>();
  #hasWarned = false;

  /** Calls the root's method `key`. If that opens a native transaction, its callback is watched. */
  call(key: PropertyKey, method: AnyFunction, root: object, args: unknown[]): unknown {
    const opener = openers.find((name) => name === key);
    if (!opener) return Reflect.apply(method, root, args);
    return this.#callWatching(opener, method, root, args);
  }

  /** Runs `work` as if no callback were around it. */
  outside<Result>(work: () => Result): Result {
    return this.#slot.get() ? this.#slot.run(undefined, work) : work();
  }

  /** Called for each use of the store outside its own transactions. */
  noteUse(): void {
    const run = this.#slot.get();
    if (!run?.isRunning) return;
    this.#mistaken.add(run);
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    console.warn(
      `tackle: the store was used inside store.db.${run.opener}(…), which it does not follow, so work that does not use the callback's handle stays if the transaction rolls back; ${mendFor(run)}`,
    );
  }

  /** In a sandbox, such a callback waits for itself. This gives the error for that, if it is so. */
  deadlock(): Error | undefined {
    const [run] = this.#mistaken;
    if (!run) return undefined;
    return new Error(
      `The store was used inside store.db.${run.opener}(…), which it does not follow, and which holds the sandbox's only connection; ${mendFor(run)}`,
    );
  }

  #callWatching(opener: string, method: AnyFunction, target: unknown, args: unknown[]): unknown {
    const watched = args.map((each) =>
      typeof each === "function" ? this.#watch(opener, each as AnyFunction) : each,
    );
    const result: unknown = Reflect.apply(method, target, watched);
    // Kysely takes the callback later, in `transaction().setIsolationLevel(…).execute(callback)`.
    const isBuilder = typeof read(result, "setIsolationLevel") === "function";
    return isBuilder ? this.#watchBuilder(opener, result as object) : result;
  }

  #watchBuilder(opener: string, builder: object): object {
    return new Proxy(builder, {
      get: (_builder, key): unknown => {
        const member: unknown = Reflect.get(builder, key);
        if (typeof member !== "function" || key === "constructor") return member;
        return (...args: unknown[]) =>
          this.#callWatching(opener, member as AnyFunction, builder, args);
      },
    });
  }

  #watch(opener: string, callback: AnyFunction): AnyFunction {
    const watch = (call: () => unknown): unknown => {
      const run = { opener, isRunning: true };
      const end = (): void => {
        run.isRunning = false;
        this.#mistaken.delete(run);
      };
      return this.#slot.run(run, () => withFinally(call, end));
    };
    // A proxy keeps the callback's kind and length, which a library may look at.
    return new Proxy(callback, {
      apply: (_callback, self, args: unknown[]) => watch(() => callback.apply(self, args)),
    });
  }
}

function mendFor({ opener }: CallbackRun): string {
  return `replace store.db.${opener}(…) with store.join(…)`;
}
