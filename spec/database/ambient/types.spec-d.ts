import type { Knex } from "knex";
import { ambient, type Sandbox } from "tackle/ambient";
import { useKnex } from "tackle/knex";
import { expectTypeOf, it } from "vitest";

declare const db: Knex;
const store = ambient(useKnex(db));

it("join gives the body its handle, and the caller the awaited value", () => {
  const joined = store.join((tx, { attempt }) => {
    expectTypeOf(tx).toEqualTypeOf<Knex.Transaction>();
    return Promise.resolve(attempt);
  });
  expectTypeOf(joined).toEqualTypeOf<Promise<number>>();
  // @ts-expect-error: no such option
  void store.join(() => 1, { readonly: true });
});

it("a sandbox can be disposed of", () => {
  expectTypeOf(store.sandbox()).resolves.toEqualTypeOf<Sandbox>();
  expectTypeOf<Sandbox>().toExtend<AsyncDisposable>();
});
