import { runInNewContext } from "node:vm";
import { findError, tackle, when } from "tackle";
import { expect, it } from "vitest";
import { NotFound } from "../../support/helpers.js";

const target = new NotFound();

function visited(thrown) {
  const seen = [];
  findError(
    thrown,
    when((value) => seen.push(value) < 0),
  );
  return seen;
}

it("goes depth first: cause, an aggregate's errors, suppressed, error", () => {
  const suppressing = { name: "SuppressedError", error: "e", suppressed: "d" };
  const first = new Error("", { cause: "c" });
  const cause = new Error("", { cause: "a" });
  const thrown = new AggregateError([first, suppressing, undefined], "", { cause });
  expect(visited(thrown)).toEqual([
    thrown,
    cause,
    "a",
    first,
    "c",
    suppressing,
    "d",
    "e",
    undefined,
  ]);
});

it("reads errors only of an AggregateError, of any realm or subclass", () => {
  class Batch extends AggregateError {
    name = "Batch";
  }
  expect(findError(new Batch([target]), NotFound)).toBe(target);
  expect(findError(runInNewContext("AggregateError([target])", { target }), NotFound)).toBe(target);
  const impostor = Object.assign(new Error(), { name: "AggregateError", errors: [target] });
  expect(visited(impostor)).toEqual([impostor]);
});

it("reads error and suppressed only of a SuppressedError", () => {
  expect(findError({ cause: 1, error: target, suppressed: target }, NotFound)).toBeUndefined();
});

it("visits each value of a cycle once", () => {
  const a = new Error("a");
  const b = new AggregateError([a, a]);
  a.cause = b;
  expect(visited(a)).toEqual([a, b]);
});

it("survives throwing getters, revoked proxies and endless prototypes", () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const endless = new Proxy({}, { getPrototypeOf: () => endless });
  const broken = Object.assign(new AggregateError([]), { errors: proxy });
  const thrown = new AggregateError([proxy, endless, broken, target]);
  for (const key of ["cause", "code"]) {
    Object.defineProperty(thrown, key, {
      get() {
        throw new Error("getter");
      },
    });
  }
  expect(findError(thrown, TypeError, { code: 1 }, NotFound) === target).toBe(true);
  expect(findError(proxy, Error, NotFound, function Es5() {}, { code: 1 })).toBeUndefined();
});

it("looks at 100,000 values and no more", () => {
  let thrown = target;
  for (let depth = 1; depth < 100_000; depth++) thrown = { cause: thrown };
  expect(findError(thrown, NotFound)).toBe(target);
  expect(findError({ cause: thrown }, NotFound)).toBeUndefined();
});

it("ends on an endless chain and on a vast list", () => {
  const endless = () => ({
    get cause() {
      return endless();
    },
  });
  expect(visited(endless())).toHaveLength(100_000);
  const vast = Object.assign(new AggregateError([]), { errors: new Array(2 ** 32 - 1) });
  expect(findError(vast, NotFound)).toBeUndefined();
});

it("reads each cause a fixed number of times, however many rules there are", () => {
  const readsWith = (count) => {
    let reads = 0;
    let handlers = tackle(NotFound).rethrow();
    for (let index = 0; index < count; index++) handlers = handlers.tackle(NotFound).rethrow();
    handlers.otherwise(() => {}).handle(Object.defineProperty({}, "cause", { get: () => ++reads }));
    return reads;
  };
  expect(readsWith(50)).toBe(readsWith(0));
});
