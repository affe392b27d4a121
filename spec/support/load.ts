import { setTimeout as sleep } from "node:timers/promises";
import { trapTx, TxOutcomeUnknownError } from "tackle";
import { connectionLost } from "tackle/sql";

const accounts = Array.from({ length: 10 }, (_, id) => ({ id, balance: 1000 }));

/** Numbers in [0, 1) from a linear congruential generator. */
export function seeded(seed) {
  let state = seed;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

export async function createLedger(db) {
  await db.raw("create table accounts (id integer primary key, balance integer)");
  // No unique key, so that a transfer that is stored twice shows.
  await db.raw(
    "create table transfers (tag varchar(20), payer integer, payee integer, sum integer)",
  );
  await db("accounts").insert(accounts);
}

/** Runs concurrent transfers on a client from libraries.ts while connections are cut. Gives each tag's reported outcome. */
export async function runTransfers({ provider, sql }, proxy, { seed, count, workers }) {
  const random = seeded(seed);
  const pick = (limit) => Math.floor(random() * limit);
  const jobs = Array.from({ length: count }, (_, index) => {
    const payer = pick(10);
    const row = {
      tag: `${seed}-${index}`,
      payer,
      payee: (payer + 1 + pick(9)) % 10,
      sum: 1 + pick(400),
    };
    return { row, fault: random(), choice: random() };
  });
  const retry = { attempts: 8, on: [...provider.retryable, connectionLost] };
  const outcomes = {};

  async function work() {
    for (let job; (job = jobs.pop());) {
      const { row, fault, choice } = job;
      if (fault < 0.04) void sleep(choice * 5).then(() => proxy?.cutOne(choice));
      else if (fault < 0.07) void proxy?.on(/COMMIT/, choice < 0.5 ? "cut before" : "cut after");
      const options = { isolationLevel: "serializable", retry };
      const [error] = await trapTx(
        provider,
        (tx) => transfer((text) => sql(tx, text), row),
        options,
      );
      const failure = error instanceof TxOutcomeUnknownError ? "unknown" : "failure";
      outcomes[row.tag] = error ? failure : "success";
    }
  }
  await Promise.all(Array.from({ length: workers }, work));
  return outcomes;
}

/** Reads, then writes what it computed, so that only isolation keeps the sums right. */
async function transfer(send, { tag, payer, payee, sum }) {
  await send(`insert into transfers values ('${tag}', ${payer}, ${payee}, ${sum})`);
  for (const [id, change] of [
    [payee, sum],
    [payer, -sum],
  ]) {
    const [{ balance }] = await send(`select balance from accounts where id = ${id}`);
    if (balance + change < 0) throw new Error("Too little money");
    await send(`update accounts set balance = ${balance + change} where id = ${id}`);
  }
}

/** Compares what was reported with what is stored. */
export async function audit(db, outcomes) {
  const rows = await db("transfers");
  const copies = new Map();
  const expected = accounts.map(({ balance }) => balance);
  for (const { tag, payer, payee, sum } of rows) {
    copies.set(tag, (copies.get(tag) ?? 0) + 1);
    expected[payer] -= sum;
    expected[payee] += sum;
  }
  const allowed = { success: [1], failure: [0], unknown: [0, 1] };
  const counts = { success: 0, failure: 0, unknown: 0 };
  const untrue = [];
  for (const [tag, outcome] of Object.entries(outcomes)) {
    counts[outcome]++;
    if (!allowed[outcome].includes(copies.get(tag) ?? 0)) untrue.push(tag);
  }
  const balances = await db("accounts").orderBy("id").pluck("balance");
  return {
    ...counts,
    unknownStored: rows.length - counts.success,
    untrue,
    conserved: balances.every((balance, id) => balance === expected[id]),
  };
}
