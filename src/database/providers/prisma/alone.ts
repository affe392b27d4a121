// A sandbox puts a handle in the client's place. On a handle, Prisma sends the calls of one tick as
// a batch, of which those after a failure resolve without having run; and a call of several
// statements has no transaction of its own. So there, each call is made again in a savepoint.
import { isObject, read } from "../../../core/errors/inspect.js";

/** Reaches the same model, method or call from another handle. */
type Path = (handle: unknown) => unknown;
type Nest = (body: Path) => Promise<unknown>;

const awaiting: readonly PropertyKey[] = ["then", "catch", "finally"];

const wrapped = new WeakSet();

/** A model or a method of a handle, such that each call that is made through it runs by `nest`. */
export function memberAlone(handle: object, key: PropertyKey, nest: Nest): unknown {
  const value: unknown = Reflect.get(handle, key);
  const isPublic = typeof key === "string" && !key.startsWith("_") && key !== "constructor";
  return isPublic ? runningAlone(value, (other) => member(other, key), nest) : value;
}

function runningAlone(part: unknown, path: Path, nest: Nest): unknown {
  if (!isObject(part) || wrapped.has(part)) return part;
  let result: Promise<unknown> | undefined;

  const proxy = new Proxy(part, {
    get(target, key): unknown {
      const value: unknown = Reflect.get(target, key);
      // A list, which calls `requestTransaction`, brings its own savepoint.
      if (typeof value !== "function" || key === "requestTransaction") return value;
      if (!awaiting.includes(key)) {
        return runningAlone(value, (handle) => member(path(handle), key), nest);
      }
      return (...args: unknown[]): unknown => apply(member((result ??= nest(path)), key), args);
    },
    apply(target, self, args: unknown[]): unknown {
      const value: unknown = Reflect.apply(target as unknown as () => unknown, self, args);
      const isCall = typeof read(value, "requestTransaction") === "function";
      return isCall ? runningAlone(value, (handle) => apply(path(handle), args), nest) : value;
    },
  });
  wrapped.add(proxy);
  return proxy;
}

function member(owner: unknown, key: PropertyKey): unknown {
  const value = read(owner, key);
  return typeof value === "function" ? value.bind(owner) : value;
}

function apply(method: unknown, args: unknown[]): unknown {
  return Reflect.apply(method as () => unknown, undefined, args);
}
