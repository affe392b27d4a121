import { readFileSync } from "node:fs";
import {
  findError,
  guard,
  InvalidParameterError,
  openScope,
  propagate,
  sync,
  tackle,
  trap,
  when,
} from "tackle";
import { describe, expect, it, vi } from "vitest";
import {
  Invalid,
  NotFound,
  observe,
  silenceConsole,
  throwing,
  thrownBy,
} from "../../support/helpers.js";

describe("when(artefact, refinement)", () => {
  it("matches a value that has both the class and the shape", () => {
    const error = thrownBy(() => readFileSync("/no/such/file"));
    const artefact = when(Error, { code: "ENOENT" });
    expect(findError(new Error("", { cause: error }), artefact)).toBe(error);
    expect(findError({ code: "ENOENT" }, artefact)).toBeUndefined();
    expect(findError(new Error("", { cause: { code: "ENOENT" } }), artefact)).toBeUndefined();
  });

  it("gives a predicate only what the artefact matches", () => {
    const [invalid, isEmail] = [new Invalid(), vi.fn(({ field }) => field === "email")];
    expect(findError(new NotFound("", { cause: invalid }), when(Invalid, isEmail))).toBe(invalid);
    expect(isEmail.mock.calls).toEqual([[invalid]]);
    expect(
      findError(
        invalid,
        when(Invalid, () => false),
      ),
    ).toBeUndefined();
  });

  it("keeps a primitive's class to the thrown value", () => {
    const artefact = when(String, function (text) {
      return text.startsWith("a");
    });
    expect([findError("ab", artefact), findError({ cause: "ab" }, artefact)]).toEqual([
      "ab",
      undefined,
    ]);
  });

  it.each([undefined, 404, {}, { code: undefined }, { a: {} }, NotFound])(
    "refuses the refinement %o",
    (refinement) => {
      expect(() => when(Error, refinement)).toThrow(/refinement.*a predicate, or a shape/);
    },
  );

  it("refuses what is no artefact, and an async predicate", () => {
    expect(() => when("ENOENT", { code: 1 })).toThrow("parameter artefact:");
    const error = thrownBy(() =>
      findError(
        new Error(),
        when(Error, async () => true),
      ),
    );
    expect(error.errors[0].parameter).toBe("refinement");
  });

  it("can still be mapped over predicates", () => {
    expect(findError(7, ...[(value) => value === 7].map(when))).toBe(7);
  });
});

describe("sync", () => {
  const error = new NotFound();

  it("changes nothing for a synchronous body", () => {
    const one = sync(() => 1);
    const results = [
      trap(one),
      guard(one),
      tackle().rethrow().run(one),
      openScope().run(one),
      propagate(one, Error),
    ];
    expect(results).toEqual([[undefined, 1], [undefined, 1], 1, 1, 1]);
    expect(trap(sync(throwing(error)))).toEqual([error, undefined]);
  });

  it("fails in the place of a body that returns a promise, and reports its rejection", async () => {
    const logged = silenceConsole();
    const body = sync(() => Promise.reject(error));
    const [failure] = trap(body);
    expect(failure).toBeInstanceOf(InvalidParameterError);
    expect(failure.message).toMatch(/body: got a promise; .*sync\(\)/);
    await vi.waitFor(() =>
      expect(logged.mock.calls).toEqual([[expect.stringContaining("sync()"), error]]),
    );
    const heard = observe();
    thrownBy(body);
    await vi.waitFor(() => expect(heard.map(({ thrown }) => thrown)).toEqual([error]));
  });

  it("refuses what is no function", () => {
    expect(() => sync(1)).toThrow("parameter body:");
  });
});
