// A sandbox puts a handle in the client's place, but calls behave differently on a handle. Prisma
// sends those of one tick as a batch, which stops at the first failure, and it gives a call of several
// statements no transaction. So in a sandbox, each call is made again in a savepoint of its own.
import { isObject, read } from "../../../core/errors/inspect.js";
import { isModelOf, isPrismaCall, isPublicMember, listMethod, startsCall } from "./internals.js";

/** Reaches the same model, method or call from another handle. */
type Path = (handle: unknown) => unknown;
type InSavepoint = (body: Path) => Promise<unknown>;

const sandboxProxies = new WeakSet();

/** A model or a method of a handle, such that each call that is made through it runs by `nest`. */
export function sandboxedMember(handle: object, key: PropertyKey, nest: InSavepoint): unknown {
  const value: unknown = Reflect.get(handle, key);
  if (!isPublicMember(key) || key === "constructor") return value;
  // A subclass's fields are left as they are, since a proxy would break a `Map` or the like.
  if (typeof value !== "function" && !isModelOf(handle, key)) return value;
  return runningAlone(value, (other) => boundMember(other, key), nest);
}

function runningAlone(part: unknown, path: Path, nest: InSavepoint): unknown {
  if (!isObject(part) || sandboxProxies.has(part)) return part;
  let result: Promise<unknown> | undefined;

  const proxy = new Proxy(part, {
    get(target, key): unknown {
      const value: unknown = Reflect.get(target, key);
      // A list of calls gets one savepoint for all of them.
      if (typeof value !== "function" || key === listMethod) return value;
      if (!startsCall(key)) {
        return runningAlone(value, (handle) => boundMember(path(handle), key), nest);
      }
      return (...args: unknown[]): unknown =>
        callWith(boundMember((result ??= nest(path)), key), args);
    },
    apply(target, self, args: unknown[]): unknown {
      const value: unknown = Reflect.apply(target as unknown as () => unknown, self, args);
      return isPrismaCall(value)
        ? runningAlone(value, (handle) => callWith(path(handle), args), nest)
        : value;
    },
  });
  sandboxProxies.add(proxy);
  return proxy;
}

function boundMember(owner: unknown, key: PropertyKey): unknown {
  const value = read(owner, key);
  return typeof value === "function" ? value.bind(owner) : value;
}

function callWith(method: unknown, args: unknown[]): unknown {
  return Reflect.apply(method as () => unknown, undefined, args);
}
