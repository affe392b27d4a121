// What would be slow to repeat on an early Prisma, and what depends on the shape of today's errors.
import { findError, TxAbortedError } from "tackle";
import { deadlock, serializationFailure, uniqueViolation, violationOf } from "tackle/sql";
import { expect, it } from "vitest";
import { specifyAmbient } from "../database/ambient/every-provider.js";
import { specifyUnderStress } from "../database/followed/stress.js";
import { specifyViolations } from "../database/sql/violations.js";
import { deadlockOn } from "../support/deadlock.js";
import { eachProvider } from "../support/each-provider.js";
import { rejectionOf } from "../support/helpers.js";
import { specifyBatches } from "./prisma-batches.js";
import { prisma } from "./prisma-library.js";

const create = (client, id) => client.item.create({ data: { id } });

eachProvider([prisma], specifyUnderStress);
eachProvider([prisma], specifyAmbient);
eachProvider([prisma], specifyBatches);
eachProvider([prisma], (t) => {
  // Prisma passes on no key's columns.
  specifyViolations(t, ({ columns, ...rest }) => (rest.constraint ? rest : { ...rest, columns }));

  it("does not report success after a swallowed duplicate key", async () => {
    let duplicate;
    const body = (tx) =>
      create(tx, 1).then(() => create(tx, 1).catch((error) => (duplicate = error)));
    await expect(t.run(body)).rejects.toThrow(TxAbortedError);
    expect([duplicate.code, findError(duplicate, uniqueViolation), await t.stored()]).toEqual([
      "P2002",
      duplicate,
      [],
    ]);
    expect(violationOf(duplicate)).toEqual({ constraint: "items_pkey", table: "items" });
  });

  it("tells a deadlock from a serialization failure, though both are P2034", async () => {
    const error = await rejectionOf(
      t.run((tx) => deadlockOn((sql) => create(tx, Number(/\d+/.exec(sql))).then(), t.other)),
    );
    expect([
      error.code,
      findError(error, deadlock),
      findError(error, serializationFailure),
    ]).toEqual(["P2034", error, undefined]);
  });
});
