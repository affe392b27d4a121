import {
  type Artefact,
  direct,
  findError,
  guard,
  openScope,
  propagate,
  type Result,
  sync,
  tackle,
  trap,
  when,
} from "tackle";
import { uniqueViolation } from "tackle/sql";
import { describe, expectTypeOf, it } from "vitest";
import { Invalid, NotFound } from "../../support/typed-errors.js";

class Closed extends Error {
  override readonly name = "Closed";
  private constructor() {
    super();
  }
}
abstract class Guarded extends Error {
  abstract id: number;
  protected constructor(readonly why: string) {
    super();
  }
}
interface Missing {
  code: "ENOENT";
}
declare const missing: Missing;
declare const flag: boolean;

it("a class with a hidden constructor is an artefact", () => {
  tackle(Closed, Guarded)
    .with((match) => expectTypeOf(match).toEqualTypeOf<Closed | Guarded>())
    .exhaustive<Closed | Guarded>();
  expectTypeOf(findError(1, direct(Closed))).toEqualTypeOf<Closed | undefined>();
  expectTypeOf(trap(() => 1, Guarded)).toEqualTypeOf<Result<number, Guarded>>();
  expectTypeOf([Closed, Guarded]).toExtend<Artefact[]>();
  // @ts-expect-error NotFound is no Closed
  tackle(Closed).rethrow().exhaustive<NotFound>();
});

it("a shape can be typed by an interface", () => {
  tackle(missing).with((match) => {
    expectTypeOf(match.code).toEqualTypeOf<"ENOENT">();
    expectTypeOf(match.path).toBeUnknown();
  });
  openScope().tackle(missing, Closed).rethrow();
  tackle(when(Error, missing)).with((match) => expectTypeOf(match.code).toEqualTypeOf<"ENOENT">());
  // @ts-expect-error its properties are no primitives
  tackle(new Date());
  // @ts-expect-error a list must be spread
  tackle([NotFound]);
  // @ts-expect-error a predicate
  tackle(missing, (value: unknown) => Boolean(value));
});

it("a generic caller can pass artefacts on", () => {
  const one = <A extends Artefact>(artefact: A) =>
    tackle(
      artefact,
      direct(artefact),
      when(artefact, () => true),
    );
  const many = <const A extends readonly Artefact[]>(...artefacts: A) =>
    trap(() => 1, ...artefacts);
  const first = <E extends Error>(type: new () => E): E | undefined => trap(() => 1, type)[0];
  expectTypeOf(one).toBeFunction();
  expectTypeOf(many(Invalid)).toEqualTypeOf<Result<number, Invalid>>();
  expectTypeOf(first(Invalid)).toEqualTypeOf<Invalid | undefined>();
});

describe("when(artefact, refinement)", () => {
  it("gives the handler both types", () => {
    tackle(when(Error, { code: "EACCES" })).with((match) => {
      expectTypeOf(match.message).toBeString();
      expectTypeOf(match.code).toEqualTypeOf<"EACCES">();
    });
    tackle(when(Invalid, (error) => error.field === "a")).with((match) =>
      expectTypeOf(match).toEqualTypeOf<Invalid>(),
    );
    tackle(when(Error, (error) => error instanceof Invalid)).with((match) =>
      expectTypeOf(match).toEqualTypeOf<Invalid>(),
    );
    when(uniqueViolation, (error) => error.constraint === "users_email_key");
    when(Closed, (error) => error.name.length > 0);
  });

  it("covers no type, and refuses what is neither shape nor predicate", () => {
    // @ts-expect-error only some of them
    tackle(when(Invalid, { field: "a" }))
      .rethrow()
      .exhaustive<Invalid>();
    // @ts-expect-error async
    when(Error, async () => true);
    // @ts-expect-error a list inside a shape
    when(Error, { cause: [1] });
    // @ts-expect-error a string
    when(Error, "ENOENT");
    // @ts-expect-error no artefact
    when("ENOENT", () => true);
  });
});

it("exhaustive counts only the artefacts that are certainly there", () => {
  const list = [NotFound, Invalid];
  // @ts-expect-error one of the two
  tackle(flag ? NotFound : Invalid)
    .rethrow()
    .exhaustive<NotFound>();
  // @ts-expect-error one of the two
  tackle(direct(flag ? NotFound : Invalid))
    .rethrow()
    .exhaustive<Invalid>();
  // @ts-expect-error an array may lack either
  tackle(...list)
    .rethrow()
    .exhaustive<NotFound>();
  // @ts-expect-error only the first is fixed
  tackle(Closed, ...list)
    .rethrow()
    .exhaustive<Closed | Invalid>();
  tackle(Closed, ...list, Guarded)
    .rethrow()
    .exhaustive<Closed | Guarded>();
  tackle(...([NotFound, Invalid] as const))
    .rethrow()
    .exhaustive<NotFound | Invalid>();
});

it("if (error) narrows the value after a plain predicate", () => {
  const [error, value] = trap(() => new Date(), when(Boolean));
  if (typeof error === "string") expectTypeOf(error).toBeString();
  if (error) return;
  expectTypeOf(value).toEqualTypeOf<Date>();
});

it("sync makes the result plain for a type parameter", () => {
  function all<T>(body: () => T): (T | number | undefined)[] {
    const [error, value] = trap(sync(body), NotFound);
    const [failure, guarded] = guard(sync(body));
    if (error || failure) return [];
    const sure: T[] = [value, guarded, propagate(sync(body), (cause) => cause)];
    return [
      ...sure,
      tackle()
        .with(() => 1)
        .run(sync(body)),
      openScope().run(sync(body)),
    ];
  }
  expectTypeOf(all(() => "")).toEqualTypeOf<(string | number | undefined)[]>();
  expectTypeOf(sync(() => 1)()).toBeNumber();
});
