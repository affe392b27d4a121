// Test doubles that call themselves "pg" get the path for other drivers.
import { createRequire } from "node:module";
import { findError, trapTx, TxAbortedError, withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { uniqueViolation } from "tackle/sql";
import { describe, expect, it, onTestFinished } from "vitest";
import { ignore, rejectionOf } from "../support/helpers.js";

const require = createRequire(import.meta.url);
const onPglite = () =>
  require("knex")({
    client: require("knex-pglite").default ?? require("knex-pglite"),
    dialect: "postgres",
    connection: {},
  });
const onPgMem = () => require("pg-mem").newDb().adapters.createKnex();
const add = (tx, id) => tx("items").insert({ id });

async function open(connect) {
  const db = connect();
  onTestFinished(() => db.destroy());
  await db.raw("create table items (id integer primary key)");
  return db;
}

describe.each([
  ["knex-pglite", onPglite],
  ["pg-mem", onPgMem],
])("%s", (_name, connect) => {
  it("commits, and gives a statement's own error", async () => {
    const db = await open(connect);
    await withTx(useKnex(db), (tx) => add(tx, 1));
    const error = await rejectionOf(withTx(useKnex(db), (tx) => add(tx, 1)));
    expect(findError(error, uniqueViolation)).toBe(error);
    await expect(withTx(useKnex(db), (tx) => add(tx, 1).catch(ignore))).rejects.toThrow(
      TxAbortedError,
    );
    expect(await db("items")).toEqual([{ id: 1 }]);
  });
});

// pg-mem has neither savepoints nor a rollback through its adapter, with or without tackle.
it("knex-pglite rolls back, whole and to a savepoint", async () => {
  const db = await open(onPglite);
  await trapTx(useKnex(db), (tx) => add(tx, 1).then(() => add(tx, 1)));
  await withTx(useKnex(db), (tx) =>
    add(tx, 2).then(() => trapTx(useKnex(tx), (inner) => add(inner, 2))),
  );
  expect(await db("items")).toEqual([{ id: 2 }]);
});
