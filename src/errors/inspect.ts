// Anything can be thrown, so nothing here throws: not for a getter, not for a revoked proxy.

export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return (typeof value === "object" && value !== null) || typeof value === "function";
}

/** A property of any value, or `undefined` if it cannot be read. */
export function read(value: unknown, key: PropertyKey): unknown {
  try {
    return isObject(value) ? value[key] : undefined;
  } catch {
    return undefined;
  }
}

/** A short description of any value, for messages. */
export function show(value: unknown): string {
  try {
    if (typeof value === "function") return `the function ${value.name || "(anonymous)"}`;
    if (typeof value === "string") return JSON.stringify(value);
    if (!isObject(value)) return String(value);
    if (typeof value.message === "string") return Error.prototype.toString.call(value);
    return isObject(value.then) ? "a promise" : JSON.stringify(value).slice(0, 100);
  } catch {
    return "an object";
  }
}
