/**
 * A map that all copies of tackle in the process share: its ESM and CommonJS builds, and those that
 * a bundler makes. It records what has been added to users' objects, so that no copy adds it again.
 */
export function sharedMap<Value>(name: string): WeakMap<object, Value> {
  const shared = globalThis as Record<symbol, WeakMap<object, Value> | undefined>;
  return (shared[Symbol.for(`tackle.${name}`)] ??= new WeakMap());
}
