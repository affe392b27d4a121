import { outline, read, show } from "../core/errors/inspect.js";
import { attempt, same } from "../core/match/attempt.js";

/** Calls `write`, which logs the error. Its failure goes to the console, and never to the request. */
export function logSafely(error: unknown, write: () => unknown): void {
  void attempt(write, same, (failure) => {
    // The console throws for a value whose getter or `inspect` does, and then gets plain text.
    if (!tellConsole(failure, error)) tellConsole(describe(failure), describe(error));
  });
}

function tellConsole(failure: unknown, error: unknown): boolean {
  try {
    console.error("tackle: logging failed:", failure, "It was logging:", error);
    return true;
  } catch {
    return false;
  }
}

/** A thrown object that is no error may hold headers, whose values are not for a message. */
export function describe(value: unknown): string {
  const isData = typeof value === "object" && typeof read(value, "message") !== "string";
  return isData ? outline(value) : show(value);
}
