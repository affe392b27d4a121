import {
  CallFailedError,
  check,
  checked,
  errorOf,
  guard,
  must,
  OutOfBoundError,
  propagate,
  type Result,
  trap,
} from "tackle";
import { expectTypeOf, it } from "vitest";
import { Invalid } from "../../support/typed-errors.js";

declare const count: () => number;

it("a result narrows after destructuring", () => {
  const [error, value] = trap(count, Invalid);
  expectTypeOf(value).toEqualTypeOf<number | undefined>();
  if (error) expectTypeOf([error, value] as const).toEqualTypeOf<readonly [Invalid, undefined]>();
  else expectTypeOf(value).toBeNumber();
});

it("check narrows the value beside the error", () => {
  const [error, value] = guard(count);
  check(error);
  expectTypeOf(value).toBeNumber();
});

it("trap and guard follow the body", () => {
  expectTypeOf(trap(() => Math.random() > 0)).toEqualTypeOf<Result<boolean>>();
  expectTypeOf(guard(async () => count())).toEqualTypeOf<Promise<Result<number>>>();
  expectTypeOf(
    trap(() => {
      throw new Error();
    }),
  ).toEqualTypeOf<Result<never>>();
  expectTypeOf(trap(() => JSON.parse("1"))[1]).toBeAny();
  expectTypeOf(trap((): number | Promise<number> => 1)).toEqualTypeOf<
    Result<number> | Promise<Result<number>>
  >();
});

it("they work in generic code", () => {
  const later = async <T>(body: () => Promise<T>): Promise<T | undefined> => (await trap(body))[1];
  expectTypeOf(later(async () => count())).toEqualTypeOf<Promise<number | undefined>>();
});

it("must and checked give the values", () => {
  expectTypeOf(must(trap(count))).toBeNumber();
  expectTypeOf(must(trap(async () => count()))).toEqualTypeOf<Promise<number>>();
  expectTypeOf(must([null, count(), "a" as string])).toEqualTypeOf<[number, string]>();
  expectTypeOf(must([undefined])).toBeUndefined();
  expectTypeOf(must([null, 1] as [Error | null, number])).toBeNumber();
  expectTypeOf(checked((_text: string) => trap(count))("a")).toBeNumber();
  expectTypeOf(
    checked((size: number) => (size > 0 ? [null, size] : [new Error(), null]))(1),
  ).toBeNumber();
});

it("errorOf and propagate follow the body", () => {
  expectTypeOf(errorOf(JSON.parse, "1")).toEqualTypeOf<Error | undefined>();
  expectTypeOf(errorOf(async () => 1)).toEqualTypeOf<Promise<Error | undefined>>();
  expectTypeOf(propagate(count, (error) => error)).toBeNumber();
});

it("the ready-made errors have literal names", () => {
  expectTypeOf(new CallFailedError("f").withReason(1).name).toEqualTypeOf<"CallFailedError">();
  expectTypeOf(new OutOfBoundError(1, 2, 3).withLowerBound(false)).toEqualTypeOf<OutOfBoundError>();
});

it("misuse does not compile", () => {
  // @ts-expect-error a promise is no body
  trap(Promise.resolve());
  // @ts-expect-error no tuple
  must(1);
  // @ts-expect-error the wrong argument
  errorOf(JSON.parse, 1);
  // @ts-expect-error wrap must return an error
  propagate(count, () => "text");
});
