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

/** A URL or a connection string never passes for a few plain words. */
function isPlain(text: string): boolean {
  return /^[\w .-]{0,32}$/.test(text);
}

/** Describes an argument without the secrets that it may hold: an object by its class and keys. */
export function outline(value: unknown): string {
  if (typeof value === "string" && !isPlain(value)) return "a string";
  if (typeof value !== "object" || value === null) return show(value);
  try {
    if (isObject(read(value, "then"))) return "a promise";
    if (Array.isArray(value)) return "an array";
    const type = read(read(value, "constructor"), "name");
    const keys = `{${Object.keys(value)
      .slice(0, 8)
      .map((key) => (isPlain(key) ? key : "…"))
      .join(", ")}}`;
    return typeof type === "string" && type !== "Object" ? `${type} ${keys}` : keys;
  } catch {
    return "an object";
  }
}
