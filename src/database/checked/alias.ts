/**
 * The same handle under another identity, for a savepoint. By the handle that it is opened on, a
 * savepoint inside another is told from one beside it. Methods run on the original handle, which
 * may have private fields.
 */
export function aliasOf<Handle extends object>(handle: Handle): Handle {
  const onOriginal: ProxyHandler<() => unknown> = {
    apply: (method, self, args): unknown =>
      Reflect.apply(method, self === alias ? handle : self, args),
  };
  const alias: Handle = new Proxy(handle, {
    get(_handle, key): unknown {
      const value: unknown = Reflect.get(handle, key);
      if (typeof value !== "function" || key === "constructor") return value;
      // A proxy must show its target's fixed properties as they are.
      const descriptor = Object.getOwnPropertyDescriptor(handle, key);
      return descriptor?.configurable === false
        ? value
        : new Proxy(value as () => unknown, onOriginal);
    },
    set: (_handle, key, value) => Reflect.set(handle, key, value),
  });
  return alias;
}
