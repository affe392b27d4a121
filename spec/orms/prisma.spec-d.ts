import { withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { usePrisma } from "tackle/prisma";
import { expectTypeOf, it } from "vitest";
import type { Prisma, PrismaClient } from "./generated/client.js";

declare const prisma: PrismaClient;
declare const pool: NonNullable<Parameters<typeof usePrisma>[1]>;

it("the handle is Prisma's transaction client, with the client's extensions", () => {
  void withTx(usePrisma(prisma, pool), (tx) => {
    expectTypeOf(tx).toExtend<Prisma.TransactionClient>();
    expectTypeOf(tx).not.toHaveProperty("$connect");
  });
  const extended = prisma.$extends({ result: { item: { label: { compute: () => "text" } } } });
  const label = withTx(usePrisma(extended, pool), (tx) =>
    withTx(usePrisma(tx), async (inner) => (await inner.item.findFirstOrThrow()).label),
  );
  expectTypeOf(label).toEqualTypeOf<Promise<string>>();
  expectTypeOf(ambient(usePrisma(prisma, pool)).db).toEqualTypeOf<PrismaClient>();
});
