// The binary log adds rollbacks to the counters by which the engine judges a failed CALL.
import { trapTx } from "tackle";
import { beforeAll, beforeEach, expect, it, onTestFinished, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore } from "../../support/helpers.js";
import { named } from "../../support/libraries.js";

const add = (id, n) => `update items set n = n + ${n} where id = ${id}`;
const lock = (id) => `select n into balance from items where id = ${id} for update`;
const swallow = (sql) => `begin declare continue handler for sqlexception begin end; ${sql}; end`;
const lockInCondition = (ids) =>
  `if (select sum(n) from items where id in (${ids}) for update) > 0 then set balance = 0; end if`;

/** Each holds row 1 and then asks for row 2, which the rival holds. */
const procedures = {
  transfers: [add(1, -5), add(2, 5)],
  checks_and_transfers: [
    lock(1),
    "if balance < 0 then set balance = 0; end if",
    add(1, -5),
    add(2, 5),
  ],
  // Here only the counters can prove that the deadlock was the first error.
  has_a_handler: ["declare continue handler for 1062 begin end", add(1, -5), add(2, 5)],
  expects_no_row: [
    "declare continue handler for not found begin end",
    lock(1),
    add(1, -5),
    add(2, 5),
  ],
  locks_late: [add(1, -5), lock(2), add(2, 5)],
  writes_on: [lock(1), swallow(add(2, 5)), add(3, 7), add(2, 5)],
  reads_and_writes_on: [lock(1), swallow(lock(2)), add(3, 7), add(2, 5)],
  calls_another: ["call reads_and_writes_on()"],
  // The server counts no statement for a query in a condition or an assignment.
  tests_and_writes: [swallow(lockInCondition("1, 2")), add(3, 7)],
  assigns_and_writes: [
    swallow("set balance = (select sum(n) from items where id in (1, 2) for update)"),
    add(3, 7),
  ],
  tests_and_loses_again: [swallow(lockInCondition("1, 2")), add(3, 7), add("4 or id = 5", 1)],
  calls_one_that_tests: ["call tests_and_loses_again()"],
};

eachProvider(named("mysql2"), (t) => {
  const balances = () => t.other("items").where("id", "<=", 3).orderBy("id").pluck("n");

  beforeAll(async () => {
    for (const [name, statements] of Object.entries(procedures)) {
      await t.other.raw(
        `create procedure ${name}() begin declare balance int; ${statements.join("; ")}; end`,
      );
    }
  });

  beforeEach(() => t.other("items").insert([1, 2, 3, 4, 5].map((id) => ({ id }))));

  /**
   * Makes the first attempt's CALL the victim of a deadlock over each `contested` row. The rival
   * stays until that CALL ends.
   */
  async function callAgainstRival(name, before = [], contested = [1]) {
    const rival = await t.other.transaction();
    // InnoDB spares whoever has written more.
    await rival("items").insert(Array.from({ length: 50 }, (_, index) => ({ id: 100 + index })));
    for (const id of contested) await rival.raw(add(id + 1, 1));

    async function closeCycles() {
      for (const id of contested) {
        const unlocked = () => t.other("items").where({ id }).forUpdate().skipLocked();
        await vi.waitFor(async () => expect(await unlocked()).toEqual([]), 5000);
        await rival.raw(add(id, 1));
      }
    }

    let attempts = 0;
    const [error] = await trapTx(
      t.client.provider,
      async (tx, { attempt }) => {
        attempts = attempt;
        for (const sql of before) await t.sql(tx, sql);
        const calling = t.sql(tx, `call ${name}()`);
        if (attempt === 1) {
          await Promise.all([calling.catch(ignore), closeCycles()]).finally(() => rival.rollback());
        }
        await calling;
      },
      { retry: { attempts: 2 } },
    );
    return [error?.name, attempts, await balances()];
  }

  it.each(["transfers", "checks_and_transfers", "has_a_handler", "expects_no_row", "locks_late"])(
    "retries the procedure %s after a deadlock",
    async (name) => {
      expect(await callAgainstRival(name)).toEqual([undefined, 2, [-5, 5, 0]]);
    },
  );

  it("retries a procedure's deadlock that follows a write of the body's", async () => {
    expect(await callAgainstRival("transfers", [add(3, 1)])).toEqual([undefined, 2, [-5, 5, 1]]);
  });

  it.each(["writes_on", "reads_and_writes_on", "calls_another"])(
    "does not repeat the procedure %s, which swallows a deadlock, writes, and then times out",
    async (name) => {
      const outcome = await callAgainstRival(name, ["set innodb_lock_wait_timeout = 2"]);
      expect(outcome).toEqual(["TxOutcomeUnknownError", 1, [0, 0, 7]]);
    },
  );

  it.each([
    ["tests_and_writes", [1]],
    ["assigns_and_writes", [1]],
    ["tests_and_loses_again", [1, 4]],
    ["calls_one_that_tests", [1, 4]],
  ])(
    "does not repeat the procedure %s, which swallows a deadlock in an expression and then writes",
    async (name, contested) => {
      const outcome = await callAgainstRival(name, [], contested);
      expect(outcome).toEqual(["TxOutcomeUnknownError", 1, [0, 0, 7]]);
    },
  );

  it("does not repeat such a procedure either if the user may not read its definition", async () => {
    const user = t.config.connection.database;
    await t.other.raw("create user ?@'127.0.0.1'", [user]);
    onTestFinished(() => t.other.raw("drop user ?@'127.0.0.1'", [user]));
    await t.other.raw("grant execute, insert on ??.* to ?@'127.0.0.1'", [user, user]);
    t.connect({ connection: { user, password: "" } });
    const outcome = await callAgainstRival("tests_and_loses_again", [], [1, 4]);
    expect(outcome).toEqual(["TxOutcomeUnknownError", 1, [0, 0, 7]]);
  });
});
