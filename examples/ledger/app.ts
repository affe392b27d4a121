import express, { type Express } from "express";
import type { Knex } from "knex";
import { tackle, withTx } from "tackle";
import { errorHandler } from "tackle/express";
import { problem } from "tackle/http";
import { useKnex } from "tackle/knex";
import { uniqueViolation } from "tackle/sql";
import { BadTransfer, DuplicateTransfer, InsufficientFunds, UnknownAccount } from "./errors.js";
import { parseTransfer, transfer } from "./transfer.js";

/** Every error of the service is answered here. */
const handlers = tackle(BadTransfer)
  .with((error) => problem(400, { detail: error.message }))
  .tackle(UnknownAccount)
  .with((error) => problem(404, { detail: error.message, account: error.account }))
  .tackle(InsufficientFunds)
  .with((error) => problem(422, { detail: error.message, missing: error.missing }))
  .tackle(uniqueViolation)
  .with(() => problem(409))
  .tackle(DuplicateTransfer)
  .with((error) => problem(409, { detail: error.message }))
  // A DuplicateTransfer has a unique violation as its cause, and its own rule must win.
  .nearest()
  .exhaustive<BadTransfer | DuplicateTransfer | UnknownAccount | InsufficientFunds>();

export function createApp(db: Knex, log: (thrown: unknown) => void): Express {
  return express()
    .use(express.json())
    .get("/accounts", async (_req, res) => {
      res.json(await db("ledger_accounts").orderBy("name"));
    })
    .post("/transfers", async (req, res) => {
      const order = parseTransfer(req.body);
      await withTx(useKnex(db), (tx) => transfer(tx, order), { retry: { attempts: 5 } });
      res.status(201).json(order);
    })
    .post("/bug", () =>
      withTx(useKnex(db), async (tx) => {
        await tx("ledger_accounts").update({ balance: 0 });
        throw new TypeError("a bug, after emptying every account");
      }),
    )
    .use(errorHandler(handlers, { log }));
}
