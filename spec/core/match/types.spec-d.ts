import { direct, findError, type Handlers, tackle, when } from "tackle";
import { type DatabaseError, uniqueViolation } from "tackle/sql";
import { describe, expectTypeOf, it } from "vitest";
import { Invalid, NotFound } from "../../support/typed-errors.js";

const ErrGone = new Error("gone");
const cancelled = Symbol("cancelled");
const isDate = (value: unknown): value is Date => value instanceof Date;
const handlers = tackle(NotFound)
  .with(() => 404)
  .tackle(Invalid)
  .with((error) => error.field);

describe("the handler's parameter", () => {
  it("is a sentinel's type, or a class's instance", () => {
    abstract class Base extends Error {
      abstract id: number;
    }
    tackle(ErrGone).with((match) => expectTypeOf(match).toEqualTypeOf<Error>());
    tackle(cancelled).with((_match) =>
      expectTypeOf<typeof _match>().toEqualTypeOf<typeof cancelled>(),
    );
    tackle(Base).with((match) => expectTypeOf(match).toEqualTypeOf<Base>());
    tackle(AggregateError).with((match) => expectTypeOf(match).toEqualTypeOf<AggregateError>());
    tackle(NotFound, Invalid).with((match) =>
      expectTypeOf(match).toEqualTypeOf<NotFound | Invalid>(),
    );
    tackle().with((match) => expectTypeOf(match).toEqualTypeOf<Error>());
  });

  it("is the primitive for a primitive's class", () => {
    tackle(String).with((match) => expectTypeOf(match).toEqualTypeOf<string>());
    tackle(Number, Boolean).with((match) => expectTypeOf(match).toEqualTypeOf<number | boolean>());
    tackle(BigInt, Symbol).with((match) => expectTypeOf(match).toEqualTypeOf<bigint | symbol>());
  });

  it("is a shape, with other properties readable", () => {
    tackle({ code: "ENOENT" }).with((match) => {
      expectTypeOf(match.code).toEqualTypeOf<"ENOENT">();
      expectTypeOf(match.path).toBeUnknown();
    });
  });

  it("follows when, direct, tackle/sql and otherwise", () => {
    tackle(when(isDate)).with((match) => expectTypeOf(match).toEqualTypeOf<Date>());
    tackle(when((value) => Boolean(value))).with((match) => expectTypeOf(match).toBeUnknown());
    tackle(direct(Invalid, String)).with((match) =>
      expectTypeOf(match).toEqualTypeOf<Invalid | string>(),
    );
    tackle(uniqueViolation).with((match) => expectTypeOf(match).toEqualTypeOf<DatabaseError>());
    handlers.otherwise((match) => expectTypeOf(match).toBeUnknown());
    expectTypeOf(findError(1, Invalid)).toEqualTypeOf<Invalid | undefined>();
  });
});

describe("the result", () => {
  it("is the union of the body's and the handlers'", () => {
    expectTypeOf(handlers.run(() => new Date())).toEqualTypeOf<Date | number | string>();
    expectTypeOf(handlers.run(async () => new Date())).toEqualTypeOf<
      Promise<Date | number | string>
    >();
    expectTypeOf(handlers.run((): PromiseLike<Date> => Promise.reject())).toEqualTypeOf<
      Promise<Date | number | string>
    >();
    expectTypeOf(Promise.resolve(null).catch(handlers.handle)).toEqualTypeOf<
      Promise<null | number | string>
    >();
    expectTypeOf(handlers.or(tackle().with(() => null)).handle(1)).toEqualTypeOf<
      number | string | null
    >();
  });

  it("is the handlers' alone for a body that always throws", () => {
    expectTypeOf(
      handlers.run(() => {
        throw ErrGone;
      }),
    ).toEqualTypeOf<number | string>();
    expectTypeOf(
      handlers.run(async () => {
        throw ErrGone;
      }),
    ).toEqualTypeOf<Promise<number | string>>();
  });

  it("is a promise for an async handler only if that runs", () => {
    const later = tackle().with(async () => 1);
    expectTypeOf(later.run(() => "a" as string)).toEqualTypeOf<string | Promise<number>>();
    expectTypeOf(later.run(async () => "a" as string)).toEqualTypeOf<Promise<string | number>>();
  });

  it("of wrap keeps this and the parameters", () => {
    const wrapped = handlers.wrap(function (this: Date, _id: number) {
      return this;
    });
    expectTypeOf(wrapped).toEqualTypeOf<(this: Date, id: number) => Date | number | string>();
  });

  it("can be annotated", () => {
    expectTypeOf(handlers).toExtend<Handlers>();
    const annotated: Handlers<number | string> = handlers;
    // @ts-expect-error a handler returns a string
    const wrong: Handlers<number> = annotated;
    expectTypeOf(wrong.handle(1)).toBeNumber();
  });
});

it("a declared context is required, and known to later handlers", () => {
  const needy = tackle(NotFound)
    .with((_error, context: { id: number }) => context.id)
    .otherwise((_thrown, context) => context.id);
  expectTypeOf(needy.run(() => 1, { id: 1 })).toBeNumber();
  needy.wrap((request: { id: number; url: string }, _more: boolean) => request.url);
  // @ts-expect-error no context
  needy.run(() => 1);
  // @ts-expect-error no context
  handlers.or(needy).handle(1);
  // @ts-expect-error the wrong context
  needy.handle(1, { id: "1" });
  // @ts-expect-error the first argument is no context
  needy.wrap((text: string) => text);
  // @ts-expect-error there is no first argument
  needy.wrap(() => 1)();
  // @ts-expect-error catch gives no context
  void Promise.resolve().catch(needy.handle);
  // @ts-expect-error both contexts are needed
  needy.otherwise((_thrown, context: { user: string }) => context.user).handle(1, { id: 1 });
});

describe("exhaustive", () => {
  it("compiles when every member has a rule", () => {
    expectTypeOf(handlers.exhaustive<NotFound | Invalid>()).toEqualTypeOf(handlers);
    handlers.tackle(String, cancelled).rethrow().exhaustive<string | typeof cancelled | Invalid>();
    handlers.or(tackle(direct(when(isDate))).rethrow()).exhaustive<Date | NotFound>();
    tackle({ name: "NotFound" }).rethrow().exhaustive<NotFound>();
    tackle().rethrow().exhaustive<NotFound | TypeError>();
    tackle(Error).rethrow().exhaustive<NotFound>();
    tackle(TypeError).rethrow().exhaustive<TypeError>();
    handlers.otherwise(() => 1).exhaustive<unknown>();
  });

  it("does not when one is missing", () => {
    // @ts-expect-error Invalid
    tackle(NotFound).rethrow().exhaustive<NotFound | Invalid>();
    // @ts-expect-error string
    tackle().rethrow().exhaustive<string>();
  });

  it("does not count what matches only some values of a type", () => {
    // @ts-expect-error a sentinel
    tackle(ErrGone).rethrow().exhaustive<NotFound>();
    // @ts-expect-error a sentinel of that very class
    tackle(new NotFound()).rethrow().exhaustive<NotFound>();
    // @ts-expect-error a plain predicate
    tackle(when(() => true))
      .rethrow()
      .exhaustive<NotFound>();
    // @ts-expect-error one name of many
    tackle({ name: "x" as string })
      .rethrow()
      .exhaustive<NotFound>();
    // @ts-expect-error one symbol of many
    tackle(Symbol("x") as symbol)
      .rethrow()
      .exhaustive<symbol>();
    // @ts-expect-error one kind of database error
    tackle(uniqueViolation).rethrow().exhaustive<DatabaseError>();
  });

  it("does not let a class without members of its own cover every error", () => {
    class Plain extends Error {}
    abstract class Family extends Error {}
    class Member extends Family {
      override readonly name = "Member";
    }
    // @ts-expect-error NotFound is no Plain
    tackle(Plain).rethrow().exhaustive<NotFound>();
    // @ts-expect-error NotFound is no SyntaxError
    tackle(SyntaxError).rethrow().exhaustive<NotFound>();
    tackle(Family).rethrow().exhaustive<Member>();
  });
});

it("what registration refuses does not compile", () => {
  // @ts-expect-error a string
  tackle("ENOENT");
  // @ts-expect-error undefined
  tackle(undefined);
  // @ts-expect-error a bare predicate
  tackle(isDate);
  // @ts-expect-error an error inside a shape
  tackle({ cause: new Error() });
  // @ts-expect-error an async predicate
  when(async () => true);
  // @ts-expect-error no handler
  tackle().with(404);
  // @ts-expect-error a handler for another class
  tackle(NotFound).with((error: Invalid) => error.field);
  // @ts-expect-error an unfinished rule
  handlers.or(tackle());
});
