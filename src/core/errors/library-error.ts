/**
 * The parent of one of the library's error classes. It supplies a `name` that survives minifying,
 * and makes `instanceof` accept the same class from the other build, ESM or CommonJS.
 */
export function libraryError<Base extends ErrorConstructor>(base: Base, name: string): Base {
  const brand = Symbol.for(`tackle.${name}`);
  class Branded extends (base as ErrorConstructor) {
    static override [Symbol.hasInstance](value: unknown): boolean {
      // A user's subclass inherits this method, and must not claim its parent's instances.
      return Object.getPrototypeOf(this) === Branded
        ? brand in Object(value)
        : super[Symbol.hasInstance](value);
    }
  }
  setHidden(Branded.prototype, "name", name);
  setHidden(Branded.prototype, brand, true);
  // It is only ever extended, so it need not be callable without `new` as `Base` is.
  return Branded as unknown as Base;
}

/** Sets a property the way `Error` sets `cause`, not enumerable. A frozen target stays as it is. */
export function setHidden(target: object, key: PropertyKey, value: unknown): void {
  Reflect.defineProperty(target, key, { value, writable: true, configurable: true });
}

/** Changes an error's message, also in its stack, which is what loggers print. */
export function restate<E extends Error>(error: E, message: string): E {
  if (error.stack) error.stack = error.stack.replace(error.message, () => message);
  error.message = message;
  return error;
}
