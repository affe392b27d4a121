import { outline, show } from "./inspect.js";
import { libraryError, restate, setHidden } from "./library-error.js";

const message = (name: string, reason: string): string => `Invalid parameter ${name}: ${reason}`;

/**
 * A parameter has a value that cannot be used. It is a `TypeError`.
 *
 * @example
 * ```ts
 * throw new InvalidParameterError("port").withReason(new RangeError("it must be below 65536"));
 * ```
 */
export class InvalidParameterError
  extends /* @__PURE__ */ libraryError(TypeError, "InvalidParameterError")
{
  declare readonly name: "InvalidParameterError";

  constructor(readonly parameter: string) {
    super(message(parameter, "its value is not accepted"));
  }

  /** Sets `cause`, adds the reason to the message and returns this error. */
  withReason(reason: unknown): this {
    setHidden(this, "cause", reason);
    return restate(this, message(this.parameter, show(reason)));
  }
}

/** How the library refuses an argument: its position, what kind of value it is, and the mend. */
export function invalid(parameter: string, value: unknown, mend: string): InvalidParameterError {
  const error = new InvalidParameterError(parameter);
  return restate(error, message(parameter, `got ${outline(value)}; ${mend}`));
}

export function requireFunction(parameter: string, value: unknown): void {
  if (typeof value !== "function") throw invalid(parameter, value, "pass a function");
}
