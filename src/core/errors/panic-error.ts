import { show } from "./inspect.js";
import { libraryError } from "./library-error.js";

/**
 * Stands for a thrown value that is not an `Error`. The value is its `cause`.
 *
 * @example
 * ```ts
 * const [error] = guard(() => { throw 7; });
 * if (error instanceof PanicError) console.log(error.cause); // 7
 * ```
 */
export class PanicError extends /* @__PURE__ */ libraryError(Error, "PanicError") {
  declare readonly name: "PanicError";

  constructor(thrown: unknown) {
    super(`A non-error was thrown: ${show(thrown)}`, { cause: thrown });
  }
}
