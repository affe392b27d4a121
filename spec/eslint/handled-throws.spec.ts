import { expect, it, vi } from "vitest";
import { expectMarkedTyped, lint, lintTyped, programOf } from "./lint.js";

const start = `import { direct, findError, openScope, tackle, trap, when } from "tackle";
  class A extends Error {} class B extends Error {} class Lost extends Error {}
  declare const error: Error;
  const answer = () => 1;\n`;
const throws = `
  () => { throw new A(); };
  () => { throw new B(); };
  () => { throw new Lost(); }; // reported`;

it.each(
  Object.entries({
    "a rule": `tackle(A).with(answer).tackle(B).rethrow();`,
    "a scope's rule": `openScope().tackle(A, B).with(answer);`,
    "when and direct": `tackle(when(A, { message: "a" }), direct(B)).with(answer);`,
    "trap and findError": `trap(() => Lost, A); findError(Lost, B);`,
    instanceof: `error instanceof A; [].some((each: unknown) => each instanceof B);`,
    "a comparison with the constructor": `error.constructor === A; switch (error.constructor) { case B: }`,
    "a constant artefact": `const first = when(A, () => true), Second = B; tackle(first, Second);`,
    "a type guard": `declare const isA: (value: unknown) => value is A; tackle(when(isA), B);`,
    "a sentinel": `const ErrA = new A(); tackle(ErrA, B);`,
    "a spread list": `const list = [A, B]; tackle(...list);`,
    "a choice": `tackle(Math.random() ? A : B);`,
    "a loop over a table": `const table = [{ type: A }, { type: B }];
      for (const { type } of table) error instanceof type;`,
    "a callback over a list": `[A, B].some((type) => error instanceof type);`,
    "a registry": `const all: (typeof A)[] = []; all.push(A, B); tackle(...all);`,
    "a helper of the program's": `const on = (type: new () => Error) => tackle(type).with(answer);
      on(A); on(B);`,
  }),
)("a class is handled by %s, and an empty class like it is not", (_way, code) =>
  expectMarkedTyped("handled-throws", start + code + throws),
);

it.each(
  Object.entries({
    "catch-all rules and built-in bases handle nothing": `
      class Mistyped extends TypeError {}
      tackle().with(answer).tackle(Error, TypeError).with(answer).otherwise(answer);
      trap(answer);
      error instanceof Error;
      error instanceof Object;
      () => { throw new Mistyped(); }; // reported
      () => { throw new Lost(); }; // reported`,
    "a handler or a predicate that mentions a class does not handle it": `
      tackle(when(A, () => Boolean(new Lost()))).with(() => { throw new Lost(); }); // reported`,
    "a static method's `instanceof this` handles its class": `
      class Known extends Error { static is(value: unknown) { return value instanceof this; } }
      () => { throw new Known(); };
      () => { throw new Lost(); }; // reported`,
    "a base class handles its subclasses, and not the other way round": `
      class Sub extends A {} class Generic<T> extends Sub { value?: T } class Narrow extends Lost {}
      tackle(A, Narrow);
      () => { throw new Generic<number>(); };
      () => { throw new Lost(); }; // reported`,
    "Promise.reject, a factory, a variable and a choice are covered": `
      const make = () => new Lost();
      const kept = new Lost();
      tackle(A);
      Promise.reject(new Lost()); // reported
      Promise.reject(new A());
      Promise.reject();
      () => { throw make(); }; // reported
      () => { throw kept; }; // reported
      async () => { throw await Promise.resolve(kept); }; // reported
      () => { throw Math.random() ? new A() : new Lost(); }; // reported
      (either: A | Lost) => { throw either; }; // reported
      <T extends Lost>(generic: T) => { throw generic; }; // reported`,
    "a variable of a base class's type may hold only subclasses that are handled": `
      class Sub extends A {}
      tackle(Sub);
      (failure: A) => { throw failure; };`,
    "what is not an error class of the project's own is left alone": `
      class Signal {}
      () => { throw new Error(); };
      () => { throw new TypeError(); };
      () => { throw new Signal(); };
      () => { throw "text"; };
      (unknown: unknown) => { throw unknown; };
      async () => { throw new (await import("tackle")).CallFailedError("f"); };`,
    "the tag @unexpected exempts a class and its subclasses": `
      /** A bug. @unexpected */
      class Bug extends Error {}
      /** Has a comment of its own. */
      class Worse extends Bug {}
      () => { throw new Bug(); };
      () => { throw new Worse(); };`,
    "a shape handles a class that declares its values": `
      class Gone extends Error { code = "GONE"; }
      class Named extends Error { override readonly name = "Named"; }
      class Assigned extends Error { constructor() { super(); this.name = "Assigned"; } }
      class Other extends Error { code = "OTHER"; }
      tackle({ code: "GONE" }, { name: "Named" }, { name: "Assigned" });
      () => { throw new Gone(); };
      () => { throw new Named(); };
      () => { throw new Assigned(); };
      () => { throw new Other(); }; // reported`,
    "a shape handles a value that goes through a constructor": `
      class Coded extends Error {
        constructor(readonly code: string) { super(); this.name = new.target.name; }
      }
      enum Code { Taken = "TAKEN" }
      class Gone extends Coded { constructor() { super("GONE"); } }
      class Taken extends Coded { constructor() { super(Code.Taken); } }
      class Named extends Coded {}
      class Other extends Coded { constructor() { super("OTHER"); } }
      const gone = () => new Coded("GONE");
      tackle({ code: "GONE" }, { code: Code.Taken }, { name: "Named" });
      () => { throw new Gone(); };
      () => { throw new Taken(); };
      () => { throw new Named("any"); };
      () => { throw new Coded("GONE"); };
      () => { throw gone(); };
      () => { throw new Coded("OTHER"); }; // reported
      () => { throw new Other(); }; // reported`,
    "a comparison of the name or the code handles a class that has that value": `
      class Gone extends Error { code = "GONE"; }
      class Named extends Error { name = "Named"; }
      class Other extends Error { code = "OTHER"; }
      switch ((error as Gone).code) { case "GONE": }
      "Named" === error.name || error.name === A.name;
      () => { throw new Gone(); };
      () => { throw new Named(); };
      () => { throw new A(); };
      () => { throw new Other(); }; // reported`,
    "a class with a base that has no type may be handled through that": `
      declare const Untyped: any;
      class Vague extends Untyped { message = ""; }
      () => { throw new Vague(); };`,
    "a status alone is not known to the adapters": `
      class WithStatus extends Error { status = 404; }
      const options = { trustStatus: false };
      () => { throw new WithStatus(); }; // reported`,
    "a status is enough under trustStatus": `
      class WithStatus extends Error { status = 404; }
      const options = { trustStatus: true };
      () => { throw new WithStatus(); };
      () => { throw new Lost(); }; // reported`,
    "another library's trap handles nothing": `
      const other = { trap(_body: unknown, _type: unknown) {} };
      other.trap(answer, Lost);
      () => { throw new Lost(); }; // reported`,
  }),
)("%s", (_title, code) => expectMarkedTyped("handled-throws", start + code));

it("the frameworks' errors are known to the adapters, and @Catch handles what it names", () =>
  expectMarkedTyped(
    "handled-throws",
    `import createError from "@fastify/error";
    import { Catch, NotFoundException } from "@nestjs/common";
    import { HTTPException } from "hono/http-exception";
    import httpErrors from "http-errors";
    class OnNest extends NotFoundException {}
    class OnHono extends HTTPException {}
    class OnExpress extends httpErrors.NotFound {}
    class OnFastify extends createError("GONE", "Gone", 410) {}
    class Caught extends Error {}
    class Lost extends Error {}
    @Catch(Caught) class Filter {}
    @Catch() class CatchAll {}
    () => { throw new OnNest(); };
    () => { throw new OnHono(404); };
    () => { throw new OnExpress(); };
    () => { throw new OnFastify(); };
    () => { throw new Caught(); };
    () => { throw new Lost(); }; // reported`,
  ));

it("a handler counts in any file and under any name, but not in a test", () =>
  expectMarkedTyped("handled-throws", {
    "src/errors.ts": `export class A extends Error {} export class B extends Error {}
      export class Tested extends Error {} export { tackle as on } from "tackle";`,
    "src/namesake.ts": `export class A extends Error {}
      throw new A(); // reported`,
    "src/handlers.ts": `import * as t from "tackle";
      import * as errors from "./errors.js";
      import { A as Renamed, on } from "./errors.js";
      on(Renamed);
      t.findError(1, errors.B);`,
    "src/main.ts": `import { A, B, Tested } from "./errors.js";
      () => { throw new A(); };
      () => { throw new B(); };
      () => { throw new Tested(); }; // reported`,
    ...Object.fromEntries(
      ["src/main.spec.ts", "src/main.test.ts", "src/app.e2e-spec.ts", "test/helper.ts"].map(
        (name) => [
          name,
          `import { Tested } from "../src/errors.js";
        ({}) instanceof Tested;
        throw new Tested();`,
        ],
      ),
    ),
  }));

it("a list and a table are followed through a namespace", () =>
  expectMarkedTyped("handled-throws", {
    "errors.ts": `export class A extends Error {} export class B extends Error {}
      export class Lost extends Error {} export const list = [A], table = { B };`,
    "main.ts": `import { tackle } from "tackle";
      import * as errors from "./errors.js";
      tackle(...errors.list, errors.table.B);
      () => { throw new errors.A(); };
      () => { throw new errors.B(); };
      () => { throw new errors.Lost(); }; // reported`,
  }));

it.each([
  `tackle(...Object.values(errors));`,
  `for (const type of Object.values(errors)) ({}) instanceof type;`,
])("%s handles each class of that module", (code) =>
  expectMarkedTyped("handled-throws", {
    "other.ts": `export class B extends Error {} export class Lost extends Error {}`,
    "errors.ts": `export class A extends Error {} export { B } from "./other.js";`,
    "main.ts": `import { tackle } from "tackle";
      import * as errors from "./errors.js";
      import { Lost } from "./other.js";
      ${code}
      () => { throw new errors.A(); };
      () => { throw new errors.B(); };
      () => { throw new Lost(); }; // reported`,
  }),
);

it("the message names the class and the mends", () => {
  const [report] = lintTyped("handled-throws", `${start} throw new Lost();`);
  expect(report.message).toBe(
    "Nothing in the program handles `Lost`; add a rule for it, or tag the class `@unexpected` if it means a bug.",
  );
});

it("the program is read once for all its files, and again when it changes", () => {
  const thrower = `import { A } from "./errors.js"; throw new A();`;
  const files = {
    "errors.ts": `export class A extends Error {}`,
    "a.ts": thrower,
    "b.ts": thrower,
  };
  const program = programOf(files);
  const count = (name, program) => lint("handled-throws", thrower, { name, program }).length;
  const errors = program.getSourceFiles().find(({ fileName }) => fileName.endsWith("/errors.ts"));
  const walk = vi.spyOn(errors, "forEachChild");
  expect([count("a.ts", program), count("b.ts", program)]).toEqual([1, 1]);
  expect(walk).toHaveBeenCalledTimes(1);

  const changed = programOf({ ...files, "b.ts": `${thrower} ({}) instanceof A;` });
  expect(count("a.ts", changed)).toBe(0);
});
