import { isObject } from "../errors/inspect.js";
import { PanicError } from "../errors/panic-error.js";

/** Any class, abstract or not. */
export type AnyClass = abstract new (...args: never) => unknown;

/** `instanceof` that survives revoked proxies. */
export function isInstance(value: unknown, type: AnyClass): boolean {
  try {
    return value instanceof type;
  } catch {
    return false;
  }
}

/** Whether a function is built in or written with `class`. Only then is its prototype fixed. */
export function isClass(type: object): boolean {
  return Object.getOwnPropertyDescriptor(type, "prototype")?.writable === false;
}

/** `isInstance` for one class. Where the prototype alone decides, that is several times faster. */
export function instanceTest(type: AnyClass): (value: unknown) => boolean {
  const prototype: unknown = type.prototype;
  // An ES5 class may get its prototype later, and any class may have its own test.
  if (!isClass(type) || type[Symbol.hasInstance] !== Object[Symbol.hasInstance]) {
    return (value) => isInstance(value, type);
  }
  return (value) => {
    try {
      return Object.prototype.isPrototypeOf.call(prototype, value as object);
    } catch {
      return false;
    }
  };
}

/** Whether this is `Error` or another of the error classes that every realm has a copy of. */
export function isBuiltinErrorClass(type: AnyClass): boolean {
  return /^function \w*Error\(\) \{\s*\[native/.test(Function.prototype.toString.call(type));
}

/** `instanceof` for a built-in class, which also accepts the instances of another realm's copy. */
export function isBuiltinInstance(value: unknown, type: AnyClass): boolean {
  try {
    if (value instanceof Object && type instanceof Object) return value instanceof type;
    // A proxy can make a prototype chain endless.
    for (let depth = 0; isObject(value) && depth < 100; depth++) {
      // A native function's source is its name and "[native code]", in every realm.
      if (depth > 0 && String(value.constructor) === String(type)) return true;
      value = Object.getPrototypeOf(value);
    }
  } catch {
    // What cannot be inspected is no instance.
  }
  return false;
}

export function isError(value: unknown): value is Error {
  return isBuiltinInstance(value, Error);
}

export function asError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new PanicError(thrown);
}
