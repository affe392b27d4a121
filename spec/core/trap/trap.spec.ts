import {
  check,
  checked,
  errorOf,
  guard,
  InvalidParameterError,
  must,
  PanicError,
  propagate,
  trap,
  when,
} from "tackle";
import { describe, expect, it } from "vitest";
import {
  ignore,
  Invalid,
  NotFound,
  observe,
  rejectionOf,
  thenable,
  throwing,
  thrownBy,
} from "../../support/helpers.js";

const error = new NotFound("missing");

describe("trap", () => {
  it("returns a value or an error, synchronously or not", async () => {
    expect(trap(() => 1)).toEqual([undefined, 1]);
    expect(trap(throwing(error))).toEqual([error, undefined]);
    expect(await trap(() => thenable({ value: 1 }))).toEqual([undefined, 1]);
    expect(await trap(() => thenable({ error }))).toEqual([error, undefined]);
  });

  it.each(["text", undefined, { cause: error }])("lets the non-error %o pass", async (value) => {
    expect(thrownBy(() => trap(throwing(value)))).toBe(value);
    expect(await rejectionOf(trap(() => Promise.reject(value)))).toBe(value);
  });

  it("with artefacts returns the match, and rethrows the rest", () => {
    const heard = observe();
    const thrown = new Error("", { cause: error });
    expect(trap(throwing(thrown), Invalid, NotFound)[0]).toBe(error);
    expect(thrownBy(() => trap(throwing(thrown), Invalid))).toBe(thrown);
    expect(heard).toEqual([{ thrown, match: error, context: undefined }]);
  });

  it.each([null, undefined])("rethrows a match of %s, which would read as success", (value) => {
    expect(
      thrownBy(() =>
        trap(
          throwing(value),
          when(() => true),
        ),
      ),
    ).toBe(value);
  });
});

describe("guard", () => {
  it("returns an error as it is", async () => {
    expect(guard(() => 1)).toEqual([undefined, 1]);
    expect((await guard(() => Promise.reject(error)))[0]).toBe(error);
  });

  it.each([7, "text", null, { a: 1 }])("converts %o, and tells observers its context", (value) => {
    const heard = observe();
    const [panic] = guard(throwing(value), "context");
    expect(panic).toBeInstanceOf(PanicError);
    expect(panic.cause).toBe(value);
    expect(heard).toEqual([{ thrown: value, match: value, context: "context" }]);
  });
});

describe("errorOf", () => {
  it("gives what the call threw, or undefined", async () => {
    const heard = observe();
    expect(errorOf(JSON.parse, "1")).toBeUndefined();
    expect(errorOf(JSON.parse, "{")).toBeInstanceOf(SyntaxError);
    expect((await errorOf((a, b) => Promise.reject(a + b), 3, 4)).cause).toBe(7);
    expect(heard).toHaveLength(2);
  });
});

describe("must, check and checked", () => {
  it("give no value, one value or a tuple of several", async () => {
    expect([[null], [undefined, [1]], [null, 1, 2]].map((tuple) => must(tuple))).toEqual([
      undefined,
      [1],
      [1, 2],
    ]);
    expect(await must(thenable({ value: [undefined, 1] }))).toBe(1);
    expect([check(null), check(undefined)]).toEqual([undefined, undefined]);
  });

  it.each([error, 0, "", false])("throw the error %o", async (value) => {
    expect(thrownBy(() => check(value))).toBe(value);
    expect(thrownBy(() => must([value, 1]))).toBe(value);
    expect(await rejectionOf(checked(async () => [value])())).toBe(value);
  });

  it("checked keeps this and the arguments", () => {
    const fn = checked(function (argument) {
      return [undefined, this, argument];
    });
    expect(fn.call("this", 1)).toEqual(["this", 1]);
  });
});

describe("propagate", () => {
  const replaced = (thrown, wrap) => thrownBy(() => propagate(throwing(thrown), wrap));

  it("gives the body's value", async () => {
    expect([propagate(() => 1, ignore), await propagate(async () => 2, ignore)]).toEqual([1, 2]);
  });

  it("throws the replacement with the error as its cause, and stops nothing", async () => {
    const heard = observe();
    expect(replaced(error, () => new Invalid())).toMatchObject({ name: "Invalid", cause: error });
    const wrapped = await rejectionOf(
      propagate(
        () => Promise.reject(undefined),
        () => new Invalid(),
      ),
    );
    expect(wrapped.cause).toBeInstanceOf(PanicError);
    expect(replaced(7, () => new Invalid("", { cause: 7 })).cause).toBe(7);
    expect(heard).toEqual([]);
  });

  it("makes no error its own cause", () => {
    expect(replaced(error, (same) => same)).toBe(error);
    expect(replaced(new Error("", { cause: error }), (outer) => outer.cause)).toBe(error);
    expect(error.cause).toBeUndefined();
  });

  it("tells observers of an error that the replacement cannot keep", () => {
    const heard = observe();
    const [frozen, caused] = [Object.freeze(new Invalid()), new Invalid("", { cause: "other" })];
    expect(replaced(error, () => frozen)).toBe(frozen);
    expect(replaced(error, () => caused).cause).toBe("other");
    expect(replaced(error, throwing("text"))).toBe("text");
    expect(heard.map(({ thrown }) => thrown)).toEqual([error, error, error]);
  });

  it("keeps the error when wrap throws, or returns no error", () => {
    expect(replaced(error, throwing(new Invalid()))).toMatchObject({
      name: "Invalid",
      cause: error,
    });
    const refusal = replaced(error, ignore);
    expect(refusal).toMatchObject({ parameter: "wrap", cause: error });
    expect(refusal.message).toContain("return an Error");
  });
});

it.each([
  ["body", () => trap(Promise.resolve())],
  ["artefacts[0]", () => trap(throwing(error), undefined)],
  ["body", () => guard(undefined)],
  ["fn", () => errorOf(undefined)],
  ["fn", () => checked(undefined)],
  ["result", () => must(1)],
  ["body", () => propagate(1, ignore)],
  ["wrap", () => propagate(ignore, error)],
])("a bad %s is refused, not trapped", (parameter, call) => {
  expect(thrownBy(call)).toBeInstanceOf(InvalidParameterError);
  expect(thrownBy(call)).toMatchObject({ parameter, message: expect.stringMatching(/; \w+/) });
});
