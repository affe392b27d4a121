import type { Knex } from "knex";
import { trap } from "tackle";
import { uniqueViolation } from "tackle/sql";
import { BadTransfer, DuplicateTransfer, InsufficientFunds, UnknownAccount } from "./errors.js";

export interface Transfer {
  id: string;
  from: string;
  to: string;
  amount: number;
}

export function parseTransfer(body: unknown): Transfer {
  const { id, from, to, amount } = (body ?? {}) as Record<string, unknown>;
  if (!isName(id) || !isName(from) || !isName(to)) {
    throw new BadTransfer("id, from and to must each be 1 to 64 printable characters");
  }
  if (typeof amount !== "number" || !Number.isInteger(amount) || amount < 1 || amount > 1e9) {
    throw new BadTransfer("amount must be a whole number from 1 to 1000000000");
  }
  return { id, from, to, amount };
}

function isName(value: unknown): value is string {
  return typeof value === "string" && /^\P{C}{1,64}$/u.test(value);
}

/** Ordinary throwing code. It writes before it checks, so only the rollback keeps the books right. */
export async function transfer(tx: Knex, { id, from, to, amount }: Transfer): Promise<void> {
  const [cause] = await trap(() => tx("ledger_transfers").insert({ id, amount }), uniqueViolation);
  if (cause) throw new DuplicateTransfer("That transfer was already made", { cause });
  await change(tx, from, -amount);
  await change(tx, to, amount);
}

async function change(tx: Knex, name: string, amount: number): Promise<void> {
  await tx("ledger_accounts").where({ name }).increment("balance", amount);
  const [balance] = await tx("ledger_accounts").where({ name }).pluck<number[]>("balance");
  if (balance === undefined) throw new UnknownAccount(name);
  if (balance < 0) throw new InsufficientFunds(-balance);
}
