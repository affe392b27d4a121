import { onCaught } from "tackle";
import { onTestFinished, vi } from "vitest";

export { Invalid, NotFound } from "./typed-errors.js";

/** A body that throws `value`. */
export const throwing = (value) => () => {
  throw value;
};

/** What `body` throws. */
export function thrownBy(body) {
  try {
    body();
  } catch (thrown) {
    return thrown;
  }
  throw new Error("Expected a throw");
}

/** What `promise` rejects with. */
export function rejectionOf(promise) {
  return Promise.resolve(promise).then(
    () => Promise.reject(new Error("Expected a rejection")),
    (thrown) => thrown,
  );
}

/** The list of what observers hear during this spec. */
export function observe() {
  const heard = [];
  onTestFinished(onCaught((caught) => heard.push(caught)));
  return heard;
}

export const silenceConsole = () => vi.spyOn(console, "error").mockImplementation(() => {});

export const ignore = () => {};

export const never = () => new Promise(() => {});

export function deferred() {
  const handles = { resolve: undefined, reject: undefined };
  const promise = new Promise((resolve, reject) => Object.assign(handles, { resolve, reject }));
  return { ...handles, promise };
}

/** A thenable that is no promise, and counts the calls of its `then`. */
export function thenable(outcome) {
  const counted = {
    calls: 0,
    then(resolve, reject) {
      counted.calls++;
      if ("error" in outcome) reject(outcome.error);
      else resolve(outcome.value);
    },
  };
  return counted;
}
