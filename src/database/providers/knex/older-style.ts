// knex waits for a callback that returns no promise until that calls `commit` or `rollback`, but
// `withTx` commits such a body. So a body that reads one of those two methods, and returns no
// promise, is taken to end the transaction itself. To notice that read, the methods are accessors
// until their first use, or until the body has returned or awaited.
import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";
import { isThenable } from "../../../core/match/attempt.js";

type EndingMethods = Record<"commit" | "rollback", unknown>;

interface EndingWatch {
  readonly handle: Knex.Transaction;
  readonly methods: EndingMethods;
  isOver: boolean;
  hasTakenEnding: boolean;
  /** How many bodies are being watched. A body may call one that joins its transaction. */
  bodies: number;
}

const watchKey = Symbol("watch");

interface Watched {
  [watchKey]: EndingWatch;
}

/** All handles share these. V8 keeps an accessor, and all that it holds, until a full garbage collection. */
export const endingAccessors = { commit: accessorFor("commit"), rollback: accessorFor("rollback") };

/** Gives its two methods to a handle that has `endingAccessors`, or inherits them. */
export function startWatch(handle: Knex.Transaction, methods: EndingMethods): EndingWatch {
  const watch = { handle, methods, isOver: false, hasTakenEnding: false, bodies: 0 };
  return ((handle as unknown as Watched)[watchKey] = watch);
}

/** Calls `body`, and tells whether it read the handle's `commit` or `rollback` and returned no promise. */
export function watchEndingReads(
  handle: Knex.Transaction,
  body: () => unknown,
): { readonly returned: unknown; readonly isOlderStyle: boolean } {
  const started = (handle as Partial<Watched>)[watchKey];
  const watch = started && !started.isOver ? started : watchPlainMethods(handle);
  watch.bodies++;
  try {
    const returned = body();
    return { returned, isOlderStyle: watch.hasTakenEnding && !isThenable(returned) };
  } finally {
    if (--watch.bodies === 0) stopWatch(watch);
  }
}

/** Calls a body that joins a transaction. In the older style, it would end the others' work too. */
export function refuseOlderStyle(handle: Knex.Transaction, body: () => unknown): unknown {
  const { returned, isOlderStyle } = watchEndingReads(handle, body);
  if (!isOlderStyle) return returned;
  throw new TypeError(
    "A body that joins an open transaction cannot end it with tx.commit or tx.rollback; return its promise, or use withTx(store, …)",
  );
}

/** For a handle that knex has built. Redefining a property is slow, so tackle's inherit the accessors. */
function watchPlainMethods(handle: Knex.Transaction): EndingWatch {
  const methods = { commit: read(handle, "commit"), rollback: read(handle, "rollback") };
  Object.defineProperties(handle, endingAccessors);
  return startWatch(handle, methods);
}

/** Makes the two plain methods, which spies and stubs expect. */
function stopWatch(watch: EndingWatch): void {
  if (watch.isOver) return;
  watch.isOver = true;
  Reflect.defineProperty(watch.handle, "commit", plainProperty(watch.methods.commit));
  Reflect.defineProperty(watch.handle, "rollback", plainProperty(watch.methods.rollback));
}

function plainProperty(value: unknown): PropertyDescriptor {
  return { value, writable: true, enumerable: true, configurable: true };
}

function accessorFor(name: keyof EndingMethods): PropertyDescriptor {
  return {
    configurable: true,
    get(this: Watched): unknown {
      const watch = this[watchKey];
      watch.hasTakenEnding = true;
      stopWatch(watch);
      return watch.methods[name];
    },
    set(this: Watched, method: unknown): void {
      const watch = this[watchKey];
      watch.methods[name] = method;
      stopWatch(watch);
    },
  };
}
