import { isObject } from "../../core/errors/inspect.js";
import { currentHandleKey } from "../../core/tx/context.js";
import { internalsKey, type RootInternals } from "../../core/tx/internals.js";
import { refusing } from "./late.js";
import type { Places } from "./places.js";

/**
 * One lasting object that forwards each use to the innermost open handle, or else to `base()`.
 * Inside a transaction, `nest` may answer a method's call in the handle's place.
 */
export function forwardTo<Root extends object>(
  root: Root,
  places: Places,
  base: () => object,
  nest: (key: PropertyKey, args: unknown[]) => Promise<unknown> | undefined,
  internals: RootInternals,
): Root {
  const current = (key?: PropertyKey): object => places.use(key) ?? base();

  /** What stands in for `db`, or for its part `key`, if the caller's transaction has ended. */
  function late(key?: PropertyKey): (() => unknown) | undefined {
    const place = places.here();
    return place && !place.open ? refusing(place, key) : undefined;
  }

  const methodOf = (key: PropertyKey, method: object): object =>
    new Proxy(method, {
      // Looked up again, so that a method that was taken from `db` earlier follows too.
      apply(_method, _this, args: unknown[]): unknown {
        const standIn = late(key);
        if (standIn) return Reflect.apply(standIn, undefined, args);
        const target = current(key);
        const member: unknown = Reflect.get(target, key);
        const isInTransaction = places.current() !== undefined;
        if (typeof member !== "function") {
          const mend = isInTransaction ? "in store.outside(…)" : "after the sandbox's end()";
          throw new TypeError(`A transaction has no ${String(key)}(); call it ${mend}`);
        }
        if (isInTransaction) return nest(key, args) ?? Reflect.apply(member, target, args);
        return places.nativeCallbacks.call(key, member as () => unknown, target, args);
      },
    });

  return new Proxy(root, {
    get(_root, key): unknown {
      // `await` looks for a `then` on any value, also one that a body has returned.
      if (key === "then") return undefined;
      if (key === internalsKey) return internals;
      const standIn = late(key);
      // An object or method can fail later, as a query would. A plain value cannot, so `current` throws.
      if (standIn && isObject(Reflect.get(root, key))) return fixedValueOf(root, key) ?? standIn;
      const target = current(key);
      if (key === currentHandleKey) return target;
      const value: unknown = Reflect.get(target, key);
      if (typeof value === "function") return key === "constructor" ? value : methodOf(key, value);
      return value === undefined ? fixedValueOf(root, key) : value;
    },
    set: (_root, key, value) => Reflect.set(current(), key, value),
    // JavaScript requires a non-configurable property of a proxy to exist on its target, the root.
    defineProperty: (_root, key, descriptor) =>
      Reflect.defineProperty(descriptor.configurable ? current() : root, key, descriptor),
    has: (_root, key) => key in current() || fixedValueOf(root, key) !== undefined,
    apply: (_root, self, args: unknown[]): unknown =>
      Reflect.apply(late() ?? (current() as () => unknown), self, args),
  });
}

/** The value of a non-configurable property of the root. JavaScript does not let a proxy hide one. */
function fixedValueOf(root: object, key: PropertyKey): unknown {
  const descriptor = Object.getOwnPropertyDescriptor(root, key);
  return descriptor?.configurable === false ? descriptor.value : undefined;
}
