import type { Knex } from "knex";
import {
  type OpenTransaction,
  openTx,
  type Result,
  trap,
  trapTx,
  type TxProvider,
  withTx,
} from "tackle";
import { useKnex } from "tackle/knex";
import { expectTypeOf, it } from "vitest";

declare const db: Knex;
const provider = { begin: () => ({ handle: new Date(), commit() {}, rollback() {} }) };

it("the body gets the provider's handle, and the result is always a promise", () => {
  expectTypeOf(withTx(provider, (handle) => handle)).toEqualTypeOf<Promise<Date>>();
  expectTypeOf(trapTx(provider, async (_handle, { attempt }) => attempt)).toEqualTypeOf<
    Promise<Result<number>>
  >();
  void withTx(useKnex(db), (tx) => expectTypeOf(tx).toEqualTypeOf<Knex.Transaction>());
});

it("a knex query counts as a promise of its rows", () => {
  const query = () => db<{ id: number }>("items").pluck("id");
  expectTypeOf(withTx(useKnex(db), query)).toEqualTypeOf<Promise<number[]>>();
  expectTypeOf(trap(query)).toEqualTypeOf<Promise<Result<number[]>>>();
});

it("bad options and providers do not compile", () => {
  // @ts-expect-error no such level
  void withTx(provider, () => 1, { isolationLevel: "strict" });
  // @ts-expect-error no attempts
  void withTx(provider, () => 1, { retry: {} });
  // @ts-expect-error knex itself is no provider
  void withTx(db, () => 1);
});

it("openTx gives the provider's handle, and takes no retry", async () => {
  const provider = { begin: () => ({ handle: new Date(), commit() {}, rollback() {} }) };
  await using tx = await openTx(provider, { readOnly: true });
  expectTypeOf(tx).toEqualTypeOf<OpenTransaction<Date>>();
  // @ts-expect-error there is no body to run again
  await openTx(provider, { retry: { attempts: 2 } });
});

it("a generic caller can pass its provider on", () => {
  const run = <Handle, Provider extends TxProvider<Handle>>(provider: Provider) =>
    withTx<Handle, Handle>(provider, (handle) => handle);
  expectTypeOf(run<Date, TxProvider<Date>>).returns.resolves.toEqualTypeOf<Date>();
});
