import { findError, InvalidParameterError, tackle, trap, when } from "tackle";
import { expect, it } from "vitest";
import { throwing } from "../../support/helpers.js";

const notFound = { response: { status: 404 } };
const failed = (response) => Object.assign(new Error("Request failed"), { response });

it.each([
  ["a plain object", { status: 404, data: "gone" }],
  ["a Response, whose status is a getter", new Response(null, { status: 404 })],
])("a nested shape matches %s, also in a cause", (_name, response) => {
  const error = failed(response);
  expect(findError(new Error("", { cause: error }), notFound)).toBe(error);
  expect(trap(throwing(error), when(Error, notFound))[0]).toBe(error);
});

it.each([[{ status: 500 }], [{ status: "404" }], [{}], [null], [undefined], [404]])(
  "a nested shape does not match the level %o",
  (response) => expect(findError(failed(response), notFound)).toBeUndefined(),
);

it("every level must match, and a getter that throws matches nothing", () => {
  const shape = { code: "E", response: { status: 404, data: { type: "card" } } };
  const error = (code, type) => ({ code, response: { status: 404, data: { type } } });
  expect(findError(error("E", "card"), shape)).toBeDefined();
  expect(findError(error("F", "card"), shape)).toBeUndefined();
  expect(findError(error("E", "bank"), shape)).toBeUndefined();
  const broken = Object.defineProperty({}, "response", { get: throwing(new Error()) });
  expect(findError(broken, notFound)).toBeUndefined();
});

it("a shape is read once, and may use one level twice", () => {
  const level = { status: 404 };
  const handlers = tackle({ first: level, second: level }).with(() => "matched");
  level.status = 500;
  expect(handlers.handle({ first: { status: 404 }, second: { status: 404 } })).toBe("matched");
});

const cycle = { code: 1, inner: { code: 2, outer: {} } };
cycle.inner.outer = cycle;

it.each([
  ["a cycle", cycle],
  ["an empty level", { response: { data: {} } }],
  ["a level of undefined", { response: { status: undefined } }],
  ["a list", { errors: [1] }],
  ["an error", { cause: Object.assign(new Error(), { code: 1 }) }],
  ["a class", { cause: TypeError }],
  ["a predicate", { cause: when(() => true) }],
])("a shape with %s is refused", (_name, shape) => {
  expect(() => tackle(shape)).toThrow(
    /plain object of primitives.*no array, instance, empty level or cycle/,
  );
  expect(() => when(Error, shape)).toThrow(InvalidParameterError);
});
