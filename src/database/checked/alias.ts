/**
 * The same handle under another identity, for a savepoint. By the handle that it is opened on, a
 * savepoint inside another is told from one beside it. Methods run on the original handle, which
 * may have private fields.
 */
export function aliasOf<Handle extends object>(handle: Handle): Handle {
  function onOriginal(method: () => unknown, key: PropertyKey): unknown {
    return new Proxy(method, {
      apply(_method, self, args: unknown[]): unknown {
        const given = key === "transaction" ? args.map(receivingAlias) : args;
        return Reflect.apply(method, self === alias ? handle : self, given);
      },
    });
  }

  /** TypeORM gives a nested transaction's callback the original, which stands for an outer transaction. */
  function receivingAlias(callback: unknown): unknown {
    if (typeof callback !== "function") return callback;
    return (inner: unknown, ...rest: unknown[]): unknown =>
      Reflect.apply(callback, undefined, [inner === handle ? alias : inner, ...rest]);
  }

  const alias: Handle = new Proxy(handle, {
    get(_handle, key): unknown {
      const value: unknown = Reflect.get(handle, key);
      if (typeof value !== "function" || key === "constructor") return value;
      // A proxy must show its target's fixed properties as they are.
      const descriptor = Object.getOwnPropertyDescriptor(handle, key);
      return descriptor?.configurable === false ? value : onOriginal(value as () => unknown, key);
    },
    set: (_handle, key, value) => Reflect.set(handle, key, value),
  });
  return alias;
}
