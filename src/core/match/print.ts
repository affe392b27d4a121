import { read, show } from "../errors/inspect.js";
import { failuresIn, heldBy } from "./walk.js";

/** How many failures of one batch reach the console. */
const mostPrinted = 10;

const heading = "tackle: no rule matches this second failure, or its rule did not run:";

/** Prints the failures beside a match. Of a big batch it prints a few, and counts the rest. */
export function printFailures(failures: readonly unknown[]): void {
  const unprinted = failures.length - mostPrinted;
  for (const failure of unprinted > 0 ? sampleOf(failures) : failures) {
    try {
      printError(heading, failure);
    } catch {
      // The console throws for a value whose getter or `inspect` does.
      console.error(heading, show(failure));
    }
  }
  if (unprinted > 0) console.error(`tackle: and ${unprinted} more; use onCaught() to see them`);
}

/** Prints an error, and after it the failures that the console would leave out. */
export function printError(intro: string, error: unknown): void {
  const hidden = [error, ...heldBy(error)]
    .filter(hidesFailures)
    .flatMap((holder) => [...(failuresIn(holder) ?? [])])
    .filter((failure) => !hidesFailures(failure));
  console.error(intro, error, ...hidden.slice(0, mostPrinted));
}

/** Node prints a native `SuppressedError`, which `using` throws, without either of its errors. */
function hidesFailures(error: unknown): boolean {
  return (
    read(error, "name") === "SuppressedError" && !Object.keys(error as object).includes("error")
  );
}

/** Starts with one failure of each class, so that a lone bug shows among a thousand time-outs. */
function sampleOf(failures: readonly unknown[]): unknown[] {
  const byClass = new Map(failures.map((failure) => [read(failure, "constructor"), failure]));
  return [...new Set([...byClass.values(), ...failures])].slice(0, mostPrinted);
}
