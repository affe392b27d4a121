import { type Artefact, guard, type MatchOf, openScope, type Present, propagate } from "tackle";
import { type Result, type Returned, sync, tackle, trap, withScope } from "tackle";
import { describe, expectTypeOf, it } from "vitest";

type Reply = { ok: true; id: number } | { ok: false; why: string };
declare function returns<Expected>(fn: () => Expected): void;
declare function fetchJson<T>(): Promise<T>;
const handlers = tackle(RangeError).with((): Reply => ({ ok: false, why: "range" }));

describe("the type that a caller expects", () => {
  it("reaches an async body", () => {
    returns<Promise<Result<Reply>>>(() => trap(async () => ({ ok: true, id: 1 })));
    returns<Promise<Result<Reply>>>(() => trap(async () => ({ ok: true, id: 1 }), RangeError));
    returns<Promise<Result<Reply>>>(() => guard(async () => ({ ok: true, id: 1 })));
    returns<Promise<Reply>>(() => handlers.run(async () => ({ ok: true, id: 1 })));
    returns<Promise<Reply>>(async () => handlers.run(async () => ({ ok: true, id: 1 })));
    returns<Promise<Reply>>(handlers.wrap(async () => ({ ok: true, id: 1 })));
    returns<Promise<Reply>>(() =>
      propagate(
        async () => ({ ok: true, id: 1 }),
        (error) => error,
      ),
    );
    returns<Promise<Reply | undefined>>(() => withScope(async (_scope) => ({ ok: true, id: 1 })));
    returns<Promise<Reply | undefined>>(async () =>
      openScope().run(async () => ({ ok: true, id: 1 })),
    );
    returns<Promise<Result<[number, string]>>>(() => trap(async () => [1, "a"]));
  });

  it("reaches a body that returns a promise", () => {
    returns<Promise<Result<Reply>>>(() => trap(() => Promise.resolve({ ok: true, id: 1 })));
    returns<Promise<Result<Reply>>>(() => trap(() => fetchJson()));
  });

  it("reaches a synchronous body", () => {
    returns<Result<Reply>>(() => trap(() => ({ ok: true, id: 1 })));
    returns<Reply>(() => handlers.run(() => ({ ok: true, id: 1 })));
    returns<Reply | undefined>(() => withScope(() => ({ ok: true, id: 1 })));
  });

  it("does not excuse a body of another type", () => {
    // @ts-expect-error a refusal has no id
    returns<Promise<Result<Reply>>>(() => trap(async () => ({ ok: false, id: 1 })));
    // @ts-expect-error the id is missing
    returns<Promise<Reply>>(() => handlers.run(async () => ({ ok: true })));
    // @ts-expect-error a handled error gives undefined
    returns<Promise<Reply>>(() => withScope(async () => ({ ok: true, id: 1 })));
    // @ts-expect-error a synchronous body gives no promise
    returns<Promise<Result<Reply>>>(() => trap(() => ({ ok: true, id: 1 })));
    // @ts-expect-error nor does a marked one
    returns<Promise<Result<number>>>(() => trap(sync(() => 1)));
    // @ts-expect-error nor does one that returns any
    returns<Promise<Result<Reply>>>(() => trap(() => JSON.parse("1")));
  });

  it("may itself be generic", () => {
    const scoped = <B>(body: () => B): Returned<B, Awaited<B> | undefined> => withScope(body);
    expectTypeOf(scoped(Date.now)).toEqualTypeOf<number | undefined>();
    expectTypeOf([Date.now].map(withScope)).toEqualTypeOf<(number | undefined)[]>();
  });
});

describe("a list of artefacts", () => {
  const list: Artefact[] = [RangeError, { code: "ENOENT" }];

  it("gives an error that is not any, and a result that narrows", () => {
    const [error, value] = trap(Date.now, ...list);
    expectTypeOf(error).not.toBeAny();
    // @ts-expect-error it is an object
    void (error satisfies string | undefined);
    if (!error) expectTypeOf(value).toBeNumber();
    if (error instanceof RangeError) expectTypeOf(error.message).toBeString();
  });

  it("gives an error that can be used as it could when it was any", () => {
    const result: Result<number> = trap(Date.now, ...list);
    const [error] = trap(Date.now, ...list);
    expectTypeOf(result[0]).toEqualTypeOf<Error | undefined>();
    expectTypeOf(error?.message).toEqualTypeOf<string | undefined>();
    expectTypeOf(error?.code).toBeAny();
    expectTypeOf(Promise.resolve(Date.now).then(trap)).resolves.toBeArray();
  });

  it("keeps its match in generic code", () => {
    const trapAny = <const A extends readonly Artefact[]>(
      ...artefacts: A
    ): Result<number, Present<MatchOf<A>>> => trap(Date.now, ...artefacts);
    expectTypeOf(trapAny(RangeError)).toEqualTypeOf<Result<number, RangeError>>();
  });
});

it("a body whose type is a type parameter needs sync", () => {
  function parse<T>(text: string, fallback: T): T {
    // @ts-expect-error T may be a promise
    const [_error] = trap(() => JSON.parse(text) as T);
    const [error, value] = trap(sync(() => JSON.parse(text) as T));
    return error ? fallback : value;
  }
  expectTypeOf(parse("1", Date.now())).toBeNumber();
});
