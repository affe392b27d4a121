/**
 * A statement's arguments as they are now. mysql2 writes values into the text when it is asked, so
 * callers may change them afterwards. They cannot be written into the text here: an earlier statement
 * can change how text must be escaped, and tracers would record the values with the text.
 *
 * `depth` reaches as far as mysql2 looks, and stops short of an entity's whole graph.
 */
export function snapshot<Value>(value: Value, depth = 5): Value {
  if (typeof value !== "object" || value === null || depth < 0) return value;
  try {
    return copyValue(value, (each) => snapshot(each, depth - 1)) as Value;
  } catch {
    // The driver will fail on it too, if it reads it.
    return value;
  }
}

function copyValue(value: object, inner: (each: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map(inner);
  // Such a value escapes itself, and must do so by the rules that hold when it is sent.
  if ("toSqlString" in value) return value;
  const prototype = Object.getPrototypeOf(value) as object | null;
  switch (Object.prototype.toString.call(value)) {
    case "[object Date]":
      return Object.assign(Object.setPrototypeOf(new Date(value as Date), prototype), value);
    case "[object Uint8Array]":
      return Uint8Array.prototype.slice.call(value);
    case "[object Set]":
      return new Set([...(value as Set<unknown>)].map(inner));
    case "[object Map]":
      return new Map(
        [...(value as Map<unknown, unknown>)].map(([key, each]) => [key, inner(each)]),
      );
    case "[object Object]": {
      const copy: Record<string, unknown> = { ...value };
      for (const key of Object.keys(copy)) copy[key] = inner(copy[key]);
      const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null;
      return Object.setPrototypeOf(copy, isPlain ? prototype : membersOf(value, prototype));
    }
    default:
      return value;
  }
}

/** An instance's methods and getters stay with the original, which alone has its private fields. */
function membersOf(instance: { toString(): string }, prototype: object): object {
  const text = instance.toString();
  return new Proxy(Object.create(prototype) as object, {
    get(_target, key): unknown {
      if (key === "toString") return () => text;
      const member: unknown = Reflect.get(instance, key);
      return typeof member === "function" && key !== "constructor" ? member.bind(instance) : member;
    },
  });
}
