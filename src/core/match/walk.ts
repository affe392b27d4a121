import { isObject, read } from "../errors/inspect.js";
import { isBuiltinInstance } from "./instance.js";

/** Getters can make a graph endless, so the walk stops after this many values. */
const limit = 100_000;

const nothing: readonly unknown[] = [];

/** Everything that a thrown value holds, depth first, each object once. */
export function heldBy(thrown: unknown): readonly unknown[] {
  if (!mayHold(thrown)) return nothing;
  const held: unknown[] = [];
  const seen = new Set([thrown]);
  const path = [membersOf(thrown)];
  for (let looked = 1, last; looked < limit && (last = path.at(-1));) {
    const { done, value } = last.next();
    if (done) {
      path.pop();
      continue;
    }
    looked++;
    if (seen.has(value)) continue;
    seen.add(value);
    held.push(value);
    if (mayHold(value)) path.push(membersOf(value));
  }
  return held;
}

/** Most errors hold nothing. Reading by name is several times faster than `read`. */
function mayHold(value: unknown): boolean {
  try {
    return (
      isObject(value) &&
      (value.cause !== undefined || value.errors !== undefined || value.name === "SuppressedError")
    );
  } catch {
    return true;
  }
}

/** Of the rest, most hold only a cause, and a list of one is much cheaper than a generator. */
function membersOf(holder: unknown): Iterator<unknown, unknown> {
  try {
    const { cause, errors, name } = holder as Record<string, unknown>;
    const hasOnlyCause = cause !== undefined && errors === undefined && name !== "SuppressedError";
    if (hasOnlyCause) return [cause].values();
  } catch {
    // The generator reads each property by itself.
  }
  return members(holder);
}

function* members(holder: unknown): Generator<unknown, void, undefined> {
  const cause = read(holder, "cause");
  if (cause !== undefined) yield cause;
  yield* failuresIn(holder) ?? nothing;
}

/** The failures that an error holds side by side, unlike a cause, which only explains its error. */
export function failuresIn(holder: unknown): Iterable<unknown> | undefined {
  if (isBuiltinInstance(holder, AggregateError)) return errorsOf(holder);
  // Known by name: Node 20 has no such class, and compilers that lower `using` make their own.
  if (read(holder, "name") !== "SuppressedError") return undefined;
  return [read(holder, "suppressed"), read(holder, "error")];
}

/** The members of an `AggregateError`, whose `errors` may have been replaced by anything. */
function* errorsOf(aggregate: unknown): Generator<unknown, void> {
  const errors = read(aggregate, "errors");
  const length = read(errors, "length");
  for (let index = 0; typeof length === "number" && index < length; index++) {
    yield read(errors, index);
  }
}

/** Whether `holder` is `value`, or keeps it where a rule would find it. */
export function holds(holder: unknown, value: unknown): boolean {
  return Object.is(holder, value) || heldBy(holder).includes(value);
}
