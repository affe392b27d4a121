import { isObject, read } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { isError } from "../match/instance.js";
import type { IsolationLevel, RetryOptions, TxOptions } from "./tx-types.js";

/** For each option, what it accepts besides `undefined`, and how to say so. */
type Checks<Options> = Record<keyof Options, [accepts: (value: unknown) => boolean, mend: string]>;

const isolationLevels: readonly unknown[] = [
  "read uncommitted",
  "read committed",
  "repeatable read",
  "snapshot",
  "serializable",
] satisfies IsolationLevel[];

const txChecks: Checks<TxOptions> = {
  isolationLevel: [
    (value) => isolationLevels.includes(value),
    'use a level in lower case, such as "serializable"',
  ],
  readOnly: [(value) => typeof value === "boolean", "pass a boolean"],
  signal: [(value) => isObject(value) && "aborted" in value, "pass an AbortSignal"],
  retry: [(value) => isObject(value) && value.attempts !== undefined, "pass { attempts }"],
};

const retryChecks: Checks<RetryOptions> = {
  attempts: [
    (value) => typeof value === "number" && value >= 1 && value === Math.floor(value),
    "pass a whole number, at least 1",
  ],
  on: [Array.isArray, "pass an array of artefacts"],
  delay: [(value) => typeof value === "function", "pass a function that returns milliseconds"],
};

export function checkProvider(provider: unknown): void {
  if (typeof read(provider, "begin") === "function") return;
  throw invalid("provider", provider, "pass a TxProvider, such as useKnex(db)");
}

export function checkBody(body: unknown): void {
  requireFunction("body", body);
  // Calling a generator function runs none of its code, which would come after the commit.
  const kind = read(body, Symbol.toStringTag);
  if (kind === "GeneratorFunction" || kind === "AsyncGeneratorFunction") {
    throw invalid(
      "body",
      body,
      "a generator would run after the commit, so pass an async function",
    );
  }
}

export function checkOptions(options: TxOptions): void {
  // `trap` takes its artefacts in this place.
  if (/function|symbol/.test(typeof options) || isError(options) || read(options, "~test")) {
    throw invalid("options", options, "for artefacts, write trap(() => withTx(…), artefact)");
  }
  checkEach("options", options, txChecks);
  if (options.retry) checkEach("options.retry", options.retry, retryChecks);
}

function checkEach(path: string, options: unknown, checks: Checks<Record<string, 0>>): void {
  if (!isObject(options)) throw invalid(path, options, "pass an object");
  for (const name in options) {
    const value = options[name];
    if (value === undefined) continue;
    const check = Object.hasOwn(checks, name) ? checks[name] : undefined;
    // An unknown option may come from a connection's settings, so its value is not shown.
    if (!check) {
      throw invalid(
        `${path}.${name}`,
        options,
        `the options are ${Object.keys(checks).join(", ")}`,
      );
    }
    const [accepts, mend] = check;
    if (!accepts(value)) throw invalid(`${path}.${name}`, value, mend);
  }
}
