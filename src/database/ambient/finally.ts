import { attempt } from "../../core/match/attempt.js";

/** Calls `body`, and then `end` once it has returned or thrown. It gives a promise only if `body` does. */
export function withFinally(body: () => unknown, end: () => void): unknown {
  return attempt(
    body,
    (value) => {
      end();
      return value;
    },
    (thrown) => {
      end();
      throw thrown;
    },
  );
}
