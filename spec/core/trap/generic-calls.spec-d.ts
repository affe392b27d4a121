// Functions such as `config.get<T = any>()` take their type from the place of the call.
import { guard, openScope, propagate, type Result, tackle, trap, withScope } from "tackle";
import { describe, expectTypeOf, it } from "vitest";

declare function read<T>(): T;
declare function readText<T = string>(): T;
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as many libraries declare it
declare function readAny<T = any>(): T;
declare function load<T = string>(): Promise<T>;
const handlers = tackle(RangeError).with(() => null);
const same = (error: Error) => error;

describe("a body that returns a generic call", () => {
  it("keeps the call's default type", () => {
    const trapped = trap(() => readText());
    const guarded = guard(() => readText());
    const run = handlers.run(() => readText());
    const wrapped = handlers.wrap(() => readText());
    const propagated = propagate(() => readText(), same);
    const scoped = withScope(() => readText());
    const runInScope = openScope().run(() => readText());
    expectTypeOf(trapped).toEqualTypeOf<Result<string>>();
    expectTypeOf(guarded).toEqualTypeOf<Result<string>>();
    expectTypeOf(run).toEqualTypeOf<string | null>();
    expectTypeOf(wrapped()).toEqualTypeOf<string | null>();
    expectTypeOf(propagated).toBeString();
    expectTypeOf(scoped).toEqualTypeOf<string | undefined>();
    expectTypeOf(runInScope).toEqualTypeOf<string | undefined>();
  });

  it("takes the promise that its caller is to return", () => {
    const run = (): Promise<string | null> => handlers.run(() => read());
    const propagated = (): Promise<string> => propagate(() => read(), same);
    expectTypeOf(run).returns.resolves.toEqualTypeOf<string | null>();
    expectTypeOf(propagated).returns.resolves.toBeString();
  });

  it("can be destructured", () => {
    const [, unknown] = trap(() => read());
    const [, any] = trap(() => readAny());
    expectTypeOf(unknown).not.toBeNever();
    expectTypeOf(any).toBeAny();
  });

  it("keeps the default type of an asynchronous call", async () => {
    const trapped = await trap(() => load());
    const run = await handlers.run(() => load());
    const later = await trap(async () => readText());
    const [, text] = await trap(() => load());
    expectTypeOf(trapped).toEqualTypeOf<Result<string>>();
    expectTypeOf(run).toEqualTypeOf<string | null>();
    expectTypeOf(later).toEqualTypeOf<Result<string>>();
    expectTypeOf(text).toEqualTypeOf<string | undefined>();
  });

  it("takes the type that the caller expects", () => {
    const trapped: Result<number> = trap(() => read());
    const run: number | null = handlers.run(() => read());
    const propagated: number = propagate(() => read(), same);
    const scoped: number | undefined = withScope(() => readAny());
    expectTypeOf([trapped[1], run, propagated, scoped]).items.not.toBeAny();
  });

  it("does so in an async function", () => {
    async function run(): Promise<number | null> {
      return handlers.run(() => readAny());
    }
    async function propagated(): Promise<number> {
      return propagate(() => read(), same);
    }
    expectTypeOf([run, propagated]).items.toBeFunction();
  });
});
