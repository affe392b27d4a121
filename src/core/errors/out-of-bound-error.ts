import { libraryError, restate } from "./library-error.js";

/**
 * A number is outside its range, `[lower, upper)` unless changed. It is a `RangeError`.
 *
 * @example
 * ```ts
 * throw new OutOfBoundError(7, 1, 6).withUpperBound(true); // 7 is out of the range [1, 6]
 * ```
 */
export class OutOfBoundError extends /* @__PURE__ */ libraryError(RangeError, "OutOfBoundError") {
  declare readonly name: "OutOfBoundError";
  readonly lowerInclusive: boolean = true;
  readonly upperInclusive: boolean = false;

  constructor(
    readonly value: number,
    readonly lower: number,
    readonly upper: number,
  ) {
    super("Out of range");
    describeRange(this);
  }

  /** Says whether `lower` belongs to the range, and returns this error. */
  withLowerBound(inclusive: boolean): this {
    Object.assign(this, { lowerInclusive: inclusive });
    return describeRange(this);
  }

  /** Says whether `upper` belongs to the range, and returns this error. */
  withUpperBound(inclusive: boolean): this {
    Object.assign(this, { upperInclusive: inclusive });
    return describeRange(this);
  }
}

function describeRange<E extends OutOfBoundError>(error: E): E {
  const from = `${error.lowerInclusive ? "[" : "("}${error.lower}`;
  const to = `${error.upper}${error.upperInclusive ? "]" : ")"}`;
  return restate(error, `${error.value} is out of the range ${from}, ${to}`);
}
