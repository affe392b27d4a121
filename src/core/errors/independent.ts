import { isObject } from "./inspect.js";
import { setHidden } from "./library-error.js";

/** Registered, so that the ESM and CommonJS builds read each other's marks. */
const failuresKey = /* @__PURE__ */ Symbol.for("tackle.failures");

/** Marks an error as one that holds failures of which none explains another. */
export function markIndependent<E extends Error>(error: E, failures: readonly unknown[]): E {
  setHidden(error, failuresKey, failures);
  return error;
}

/** The failures of a scope's `AggregateError`, a `RollbackError` or a `SuppressedError`. */
export function independentFailures(value: unknown): readonly unknown[] | undefined {
  try {
    if (!isObject(value)) return undefined;
    const { name } = value;
    if (name === "SuppressedError") return [value.suppressed, value.error];
    if (name !== "AggregateError" && name !== "RollbackError") return undefined;
    // Only `markIndependent` sets this key.
    return value[failuresKey] as readonly unknown[] | undefined;
  } catch {
    return undefined;
  }
}
