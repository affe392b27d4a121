// What `store.db` gives to work that goes on after its transaction has ended. The old handle will
// not do: keeping it would keep the whole transaction in memory, and on some libraries it would
// still send queries.
import { reportStray } from "../../core/match/observers.js";
import type { Place } from "./places.js";

type ErrorCallback = (error: Error) => void;

/** The methods of pg, mysql2, knex and pg-cursor whose last argument can be a callback for errors. */
const takeCallback: readonly unknown[] = ["query", "connect", "asCallback", "read"];

/** Each place's refusal in this turn of the event loop, so that a query built from several parts fails once. */
const currentRefusals = new WeakMap<Place, Refusal>();

/** An error on its way to whoever waits for a statement. If nobody does, it goes to the observers. */
class Refusal {
  #isTaken = false;
  readonly #error: Error;

  constructor(place: Place) {
    this.#error = place.refusal();
    currentRefusals.set(place, this);
    setTimeout(() => {
      currentRefusals.delete(place);
      if (!this.#isTaken) reportStray("work that a transaction left behind", this.#error);
    });
  }

  take(): Error {
    this.#isTaken = true;
    return this.#error;
  }
}

/**
 * Stands in for a part of `db` after the end of `place`. Any query can be built on it, and fails
 * where a query would: in its promise, its callback or its "error" event.
 */
export function refusing(place: Place, name?: PropertyKey, refusal?: Refusal): () => unknown {
  const current = (): Refusal => refusal ?? currentRefusals.get(place) ?? new Refusal(place);
  const rejected = (): Promise<never> => Promise.reject(current().take());

  return new Proxy(() => undefined, {
    get(_target, key): unknown {
      if (key === "then" || key === "catch" || key === "finally") {
        return (...args: unknown[]): unknown =>
          Reflect.apply(Reflect.get(Promise.prototype, key), rejected(), args);
      }
      if (key === Symbol.asyncIterator) return () => ({ next: rejected });
      // It must not turn into text, or the result of `db.escape(…)` would end up in some SQL.
      if (key === Symbol.toPrimitive || key === "toJSON") {
        return () => {
          throw current().take();
        };
      }
      return typeof key === "symbol" ? undefined : refusing(place, key, refusal);
    },
    apply(_target, _this, args: unknown[]): unknown {
      const shared = current();
      const last = args.at(-1);
      const isListener = (name === "on" || name === "once") && args[0] === "error";
      if (typeof last === "function" && (isListener || takeCallback.includes(name))) {
        const error = shared.take();
        queueMicrotask(() => (last as ErrorCallback)(error));
      }
      return refusing(place, undefined, shared);
    },
  });
}
