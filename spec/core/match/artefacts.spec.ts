import { runInNewContext } from "node:vm";
import { direct, findError, InvalidParameterError, tackle, when } from "tackle";
import { describe, expect, it } from "vitest";
import { Invalid, NotFound, thrownBy } from "../../support/helpers.js";

const matches = (thrown, ...artefacts) =>
  tackle(...artefacts)
    .with(() => true)
    .otherwise(() => false)
    .handle(thrown);
const causedBy = (cause) => new Error("wrapper", { cause });

describe("an artefact", () => {
  it("that is an error or a symbol matches by identity, never by an equal message", () => {
    const [gone, symbol] = [new Error("gone"), Symbol("gone")];
    expect([matches(gone, gone), matches(symbol, symbol)]).toEqual([true, true]);
    expect([matches(new Error("gone"), gone), matches(Symbol("gone"), symbol)]).toEqual([
      false,
      false,
    ]);
    expect(matches(causedBy(symbol), symbol)).toBe(true);
  });

  it("that is a class matches its instances and its subclasses'", () => {
    abstract class Base extends Error {}
    class Derived extends Base {}
    expect([matches(new Derived(), Base), matches(new NotFound(), Base)]).toEqual([true, false]);
  });

  it("may be an ES5 class, or a class that is no error", () => {
    function Old() {}
    Old.prototype = Object.create(Error.prototype);
    expect([matches(new Old(), Old), matches(new Error(), Old)]).toEqual([true, false]);
    expect(matches(new Response(), Response)).toBe(true);
  });

  it("may be an ES5 class that gets its prototype after the rule is made", () => {
    function Late() {}
    const handlers = tackle(Late).with(() => "matched");
    Late.prototype = Object.create(Error.prototype);
    expect(handlers.handle(new Late())).toBe("matched");
  });

  it("may be another realm's built-in error class", () => {
    const foreign = runInNewContext("TypeError");
    expect([matches(new TypeError(), foreign), matches(new Error(), foreign)]).toEqual([
      true,
      false,
    ]);
  });

  it("follows a class's own Symbol.hasInstance", () => {
    class Even {
      static [Symbol.hasInstance] = (value) => value % 2 === 0;
    }
    expect([matches(2, Even), matches(3, Even)]).toEqual([true, false]);
  });

  it("that is a built-in error class matches across realms", () => {
    const foreign = runInNewContext("new (class Mine extends TypeError {})()");
    expect([Error, TypeError, RangeError].map((type) => matches(foreign, type))).toEqual([
      true,
      true,
      false,
    ]);
    expect(matches(runInNewContext("new (class TypeError extends Error {})()"), TypeError)).toBe(
      false,
    );
    expect(matches(runInNewContext("({ constructor: Error })"), Error)).toBe(false);
  });

  it("may be a sentinel or a shape from another realm", () => {
    const sentinel = runInNewContext("new Error()");
    expect(matches(sentinel, sentinel)).toBe(true);
    expect(matches({ code: 1 }, runInNewContext("({ code: 1 })"))).toBe(true);
  });

  it.each([
    [String, ""],
    [Number, 0],
    [Boolean, false],
    [BigInt, 0n],
    [Symbol, Symbol()],
  ])("%o matches a thrown primitive of its type, and never a cause", (type, value) => {
    expect(matches(value, type)).toBe(true);
    for (const other of [causedBy(value), Object(value), null])
      expect(matches(other, type)).toBe(false);
  });

  it("that is a shape matches strictly equal properties, inherited ones too", () => {
    const shape = { code: 1, path: undefined };
    expect(matches(Object.create({ code: 1 }), shape)).toBe(true);
    for (const other of [{ code: "1" }, { code: 1, path: "/" }, null, undefined]) {
      expect(matches(other, shape)).toBe(false);
    }
    expect(matches("abc", { length: 3 })).toBe(false);
    expect(matches({ code: 1 }, Object.assign(Object.create(null), { code: 1 }))).toBe(true);
  });

  it("that is a shape is copied at registration", () => {
    const shape = { code: 1 };
    const handlers = tackle(shape).with(() => "matched");
    shape.code = 2;
    expect(handlers.handle({ code: 1 })).toBe("matched");
  });

  it("from when() matches what its predicate accepts, causes too", () => {
    const seven = when((value) => value === 7);
    expect([7, causedBy(7), 8].map((thrown) => matches(thrown, seven))).toEqual([
      true,
      true,
      false,
    ]);
  });

  it("from direct() matches only the thrown value", () => {
    const only = direct(NotFound, String);
    const thrown = [new NotFound(), "text", causedBy(new NotFound()), new Invalid()];
    expect(thrown.map((value) => matches(value, only))).toEqual([true, true, false, false]);
  });
});

it("tackle() takes errors, but not a thrown 7 or an object that looks like an error", () => {
  const errors = [new Error(), new NotFound(), new DOMException("x"), runInNewContext("Error()")];
  expect(errors.map((error) => matches(error))).toEqual([true, true, true, true]);
  for (const other of [7, undefined, { name: "Error", message: "" }, Object.create(null)]) {
    expect(matches(other)).toBe(false);
  }
});

it("findError gives the first match, or undefined", () => {
  const [first, second] = [new Invalid(), new NotFound()];
  expect(findError(new AggregateError([first, second]), NotFound, Invalid)).toBe(first);
  expect(findError(first, NotFound)).toBeUndefined();
});

it("a predicate that throws gives an AggregateError with that and the thrown value", () => {
  const [thrown, bug] = [new NotFound(), new Error("bug")];
  const broken = when(() => {
    throw bug;
  });
  const error = thrownBy(() => matches(thrown, broken));
  expect(error).toBeInstanceOf(AggregateError);
  expect(error).toMatchObject({ errors: [bug, thrown], message: "A predicate threw Error: bug" });
});

it("an async predicate is refused rather than matching everything", () => {
  const error = thrownBy(() =>
    matches(
      7,
      when(async () => false),
    ),
  );
  expect(error.errors[0].message).toBe(
    "Invalid parameter predicate: got a promise; return a boolean",
  );
});

describe("registration", () => {
  const isBad = () => true;

  it.each([
    [undefined, /got undefined; .*circular import/],
    ["ENOENT", /got "ENOENT"; .*\{ code \}.*String/],
    [isBad, /got the function isBad; .*when\(\)/],
    [() => true, /got the function \(anonymous\)/],
    [{}, /got \{\}; .*plain object of primitives/],
    [{ code: undefined }, /plain object/],
    [{ code: "a", nested: {} }, /plain object/],
    [[1], /got an array/],
    [Object.assign(new Map(), { code: 1 }), /plain object/],
    [null, /got null/],
    [404, /got 404/],
  ])(
    "refuses the artefact %o, naming its position, its value and the mend",
    (artefact, message) => {
      for (const register of [tackle, direct, (...list) => findError(7, ...list)]) {
        const error = thrownBy(() => register(Error, artefact));
        expect(error).toBeInstanceOf(InvalidParameterError);
        expect(error.parameter).toBe("artefacts[1]");
        expect(error.message).toMatch(message);
      }
    },
  );

  const chain = tackle().rethrow();
  it.each([
    ["handler", () => tackle().with(undefined)],
    ["handler", () => chain.otherwise("x")],
    ["predicate", () => when({})],
    ["other", () => chain.or(tackle())],
    ["body", () => chain.run(Promise.resolve())],
    ["fn", () => chain.wrap(undefined)],
  ])("refuses a bad %s", (parameter, call) => {
    expect(thrownBy(call)).toMatchObject({
      parameter,
      message: expect.stringMatching(/; pass a /),
    });
  });
});
