import { show } from "./inspect.js";
import { libraryError, restate, setHidden } from "./library-error.js";

const message = (name: string, reason: string): string => `Call to ${name} failed: ${reason}`;

/**
 * A call to a named function failed.
 *
 * @example
 * ```ts
 * throw new CallFailedError("loadConfig").withReason(new Error("the disk is full"));
 * ```
 */
export class CallFailedError extends /* @__PURE__ */ libraryError(Error, "CallFailedError") {
  declare readonly name: "CallFailedError";

  constructor(readonly functionName: string) {
    super(message(functionName, "no reason was given"));
  }

  /** Sets `cause`, adds the reason to the message and returns this error. */
  withReason(reason: unknown): this {
    setHidden(this, "cause", reason);
    return restate(this, message(this.functionName, show(reason)));
  }
}
