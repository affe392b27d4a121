/** Each transaction asks for some of the maps, and finding one on the global object is slow. */
const foundMaps = new Map<string, WeakMap<object, unknown>>();

/**
 * A map that all copies of tackle in the process share: its ESM and CommonJS builds, and those that
 * a bundler makes. It records what has been added to users' objects, so that no copy adds it again.
 */
export function sharedMap<Value>(name: string): WeakMap<object, Value> {
  let map = foundMaps.get(name);
  if (!map) {
    const shared = globalThis as Record<symbol, WeakMap<object, unknown> | undefined>;
    map = shared[Symbol.for(`tackle.${name}`)] ??= new WeakMap();
    foundMaps.set(name, map);
  }
  return map as WeakMap<object, Value>;
}
