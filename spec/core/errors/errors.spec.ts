import * as library from "tackle";
import { describe, expect, it } from "vitest";

const { CallFailedError, InvalidParameterError, OutOfBoundError, PanicError } = library;
const reason = new RangeError("$& too long");

describe.each([
  ["CallFailedError", Error],
  ["InvalidParameterError", TypeError],
  ["OutOfBoundError", RangeError],
  ["PanicError", Error],
  ["RollbackError", Error],
  ["TxAbortedError", Error],
  ["TxOutcomeUnknownError", Error],
  ["TxPartialCommitError", Error],
])("%s", (name, base) => {
  const type = library[name];

  it("has its name, its base class and a stack that starts with its message", () => {
    const error = new type("x", 1, 2);
    expect(error).toBeInstanceOf(base);
    expect(error.stack.split("\n")[0]).toBe(`${name}: ${error.message}`);
  });

  it("is told from its subclasses and from look-alikes", () => {
    class Mine extends type {}
    const instances = [new Mine(), new type(), Object.assign(new base(), { name }), null];
    expect(instances.map((value) => value instanceof type)).toEqual([true, true, false, false]);
    expect(instances.map((value) => value instanceof Mine)).toEqual([true, false, false, false]);
  });
});

it.each([
  [CallFailedError, "functionName", "Call to load failed: ", "no reason was given"],
  [InvalidParameterError, "parameter", "Invalid parameter load: ", "its value is not accepted"],
])("%o takes a reason in place of its default", (type, field, start, fallback) => {
  const error = new type("load");
  expect(error).toMatchObject({ [field]: "load", message: start + fallback });
  expect(error.withReason(new Error("first")).withReason(reason)).toBe(error);
  expect(error.cause).toBe(reason);
  expect(error.message).toBe(`${start}RangeError: $& too long`);
  expect(error.stack).toContain(error.message);
});

it("OutOfBoundError shows its range", () => {
  const error = new OutOfBoundError(7, 0, 5);
  expect(error).toMatchObject({
    value: 7,
    lower: 0,
    upper: 5,
    message: "7 is out of the range [0, 5)",
  });
  expect(error.withLowerBound(false).withUpperBound(true)).toBe(error);
  expect(error.message).toBe("7 is out of the range (0, 5]");
});

it("PanicError describes any value", () => {
  const cycle = {};
  cycle.self = cycle;
  const shown = [Symbol("s"), 1n, "text", { a: 1 }, cycle].map(
    (value) => new PanicError(value).message,
  );
  expect(shown.map((message) => message.replace("A non-error was thrown: ", ""))).toEqual([
    "Symbol(s)",
    "1",
    '"text"',
    '{"a":1}',
    "an object",
  ]);
});

it("the errors that do not mean a rollback keep their reason out of rules' reach", () => {
  for (const type of [library.TxOutcomeUnknownError, library.TxPartialCommitError]) {
    const error = new type(reason);
    expect(error.reason).toBe(reason);
    expect(library.findError(error, RangeError)).toBeUndefined();
  }
});
