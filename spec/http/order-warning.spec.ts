import { direct, tackle, when } from "tackle";
import { boundary, problem } from "tackle/http";
import { beforeEach, expect, it, vi } from "vitest";
import { frameworks, listen } from "../support/frameworks.js";
import { ignore, throwing } from "../support/helpers.js";

class UserNotFound extends Error {}
class Unauthorized extends Error {}
class BadSignIn extends Unauthorized {}

const cause = new UserNotFound("secret@example.com");
const thrown = new BadSignIn("No", { cause });
const first = tackle(UserNotFound).with(() => problem(404));
const then = (...artefacts) => first.tackle(...artefacts).with(() => problem(401));
const statusOf = (handlers, error = thrown) =>
  boundary(handlers, throwing(error), { log: ignore })(new Request("http://127.0.0.1/")).status;

let warn;
beforeEach(() => void (warn = vi.spyOn(console, "warn").mockImplementation(ignore)));

it.each(frameworks)(
  "$name warns once when a cause beats the thrown error's own rule",
  async ({ server }) => {
    const request = await listen(
      await server({ handlers: then(BadSignIn), route: throwing(thrown) }),
    );
    expect([(await request()).status, (await request()).status]).toEqual([404, 404]);
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/BadSignIn.*UserNotFound.*\.nearest\(\)/)],
    ]);
    expect(warn.mock.calls[0][0]).not.toContain("secret");
  },
);

it.each([
  ["its base class", then(Unauthorized)],
  ["the instance", then(thrown)],
  ["its class among others", then(RangeError, BadSignIn)],
  ["its class in direct()", then(direct(BadSignIn))],
  ["its class, in another chain", first.or(tackle(BadSignIn).rethrow())],
])("warns when the later rule names %s", (_name, handlers) => {
  expect([statusOf(handlers), warn.mock.calls.length]).toEqual([404, 1]);
});

it.each([
  ["the chain has nearest()", then(BadSignIn).nearest(), 401],
  [
    "the thrown error's rule is first",
    tackle(BadSignIn)
      .with(() => problem(401))
      .or(first),
    401,
  ],
  ["no rule names the thrown error", then(RangeError), 404],
  ["the later rule takes any error", then(Error).otherwise(() => problem(500)), 404],
])("says nothing when %s", (_name, handlers, status) => {
  expect([statusOf(handlers), warn.mock.calls]).toEqual([status, []]);
});

it("calls no predicate to find out", () => {
  const predicate = vi.fn(() => true);
  class Picky {
    static [Symbol.hasInstance] = predicate;
  }
  expect(statusOf(then(when(predicate), when(BadSignIn, predicate), Picky))).toBe(404);
  expect([predicate.mock.calls, warn.mock.calls]).toEqual([[], []]);
});
