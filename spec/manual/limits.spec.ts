// The manual's advice and limits, where an example's printed output cannot show them.
import { setImmediate } from "node:timers/promises";
import knex from "knex";
import { tackle, TxAbortedError, txContextOf, withScope, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useKnex } from "tackle/knex";
import { defineProvider } from "tackle/provider";
import { describe, expect, it, onTestFinished } from "vitest";
import { createStore, databases } from "../support/store.js";
import { blocksOf, createProject } from "./project.js";

const postgres = databases.find(({ client }) => client === "pg");

it("a scope runs no clean-up while a run call is pending", async () => {
  const events = [];
  let finish;
  const closed = withScope(async (scope) => {
    scope.defer(() => events.push("clean-up"));
    void scope.run(() => new Promise((resolve) => (finish = resolve)));
  });
  await setImmediate();
  events.push("run ends");
  finish();
  await closed;
  expect(events).toEqual(["run ends", "clean-up"]);
});

it("wrap does not cover a generator's iteration, and run around the loop does", () => {
  const handlers = tackle(RangeError).with(() => "handled");
  function* numbers() {
    yield 1;
    throw new RangeError("no more");
  }
  expect(() => [...handlers.wrap(numbers)()]).toThrow(RangeError);
  expect(handlers.run(() => [...numbers()])).toBe("handled");
});

describe.skipIf(!postgres)("on PostgreSQL", () => {
  async function connect() {
    const { config, drop } = await createStore(postgres);
    const db = knex({ ...config, pool: { min: 0, max: 3 } });
    onTestFinished(() => db.destroy().then(drop));
    await db.raw("create table seats (name text)");
    return { db, config };
  }

  it("an unlocked check-then-write passes in a sandbox, and fails on real commits", async () => {
    const { db } = await connect();
    const store = ambient(useKnex(db));
    const book = (afterCheck) =>
      store.join(async () => {
        const isFree = (await store.db("seats")).length === 0;
        await afterCheck();
        if (isFree) await store.db("seats").insert({ name: "A1" });
      });

    const sandbox = await store.sandbox();
    await Promise.all([book(setImmediate), book(setImmediate)]);
    expect(await store.db("seats")).toHaveLength(1);
    await sandbox.end();

    const waiting = [];
    const untilBothHaveChecked = () =>
      new Promise((resolve) => waiting.push(resolve) === 2 && waiting.forEach((go) => go()));
    await Promise.all([book(untilBothHaveChecked), book(untilBothHaveChecked)]);
    expect(await db("seats")).toHaveLength(2);
  });

  it("txContextOf(store.db) does not count a sandbox as a transaction", async () => {
    const store = ambient(useKnex((await connect()).db));
    const sandbox = await store.sandbox();
    const contexts = [txContextOf(store.db), await store.join(() => txContextOf(store.db))];
    await sandbox.end();
    expect(contexts).toEqual([undefined, expect.objectContaining({ attempt: 1 })]);
  });

  it("a checked savepoint whose body outlasts its signal fails the whole transaction", async () => {
    const { db } = await connect();
    const provider = defineProvider({
      transaction: (body) => db.transaction(body),
      execute: (tx, text) => tx.raw(text),
    });
    const stop = new AbortController();
    let finish;
    const outlast = () => new Promise((resolve) => stop.abort((finish = resolve) && "stop"));
    const result = withTx(provider, async (tx) => {
      await tx("seats").insert({ name: "A1" });
      await withTx(provider.savepoints(tx), outlast, { signal: stop.signal }).catch(() => {});
      finish();
    });
    await expect(result).rejects.toThrow(TxAbortedError);
    expect(await db("seats")).toEqual([]);
  });

  it("the HTTP guide's chain answers each database error and outcome", async () => {
    const { db, config } = await connect();
    await db.raw(`create table items (id int primary key, parent int references items,
      size int not null default 1 check (size > 0)); insert into items values (1)`);
    const raise = (code) => `do $$ begin raise exception 'x' using errcode = '${code}'; end $$`;
    const statements = {
      "insert into items values (1)": 409,
      "insert into items values (2, 9)": 409,
      [raise("23P01")]: 409,
      "insert into items values (2, 1, null)": 422,
      "insert into items values (2, 1, 0)": 422,
      "select 'x'::uuid": 422,
      [raise("40001")]: "503 retry",
      [raise("40P01")]: "503 retry",
      [raise("55P03")]: "503 retry",
      "set transaction read only; delete from items": 503,
      "set local statement_timeout = 1; select pg_sleep(5)": 503,
      "select pg_terminate_backend(pg_backend_pid())": 503,
      "select 1 / 0": 500,
    };
    const project = createProject();
    const chain = blocksOf("docs/guides/http.md").find(({ code }) => /databaseAnswers/.test(code));
    project.write("chain.ts", chain.code);
    project.write(
      "main.ts",
      `import knex from "knex";
      import { RollbackError, TxOutcomeUnknownError, TxPartialCommitError, withTx } from "tackle";
      import { boundary } from "tackle/http";
      import { useKnex } from "tackle/knex";
      import { databaseAnswers } from "./chain.ts";
      const db = knex({ ...${JSON.stringify(config)}, log: { warn() {} } });
      async function answer(route) {
        let isLogged = false;
        const serve = boundary(databaseAnswers, route, { log: () => (isLogged = true) });
        const response = await serve(new Request("http://localhost/"));
        const { detail } = await response.json();
        const retry = response.headers.has("retry-after") && "retry";
        return [response.status, retry, detail && "detail", isLogged && "logged"].filter(Boolean).join(" ");
      }
      const inTx = (body) => answer(() => withTx(useKnex(db), body));
      const answers = [];
      for (const text of ${JSON.stringify(Object.keys(statements))}) answers.push(await inTx((tx) => tx.raw(text)));
      answers.push(await inTx((tx) => tx.raw("insert into items values (1)").catch(() => {})));
      const duplicate = await db.raw("insert into items values (1)").catch((error) => error);
      for (const error of [
        new TxOutcomeUnknownError(duplicate),
        new TxPartialCommitError(duplicate),
        new RollbackError(duplicate, new Error("no rollback")),
      ]) answers.push(await answer(() => Promise.reject(error)));
      console.log("answers:", JSON.stringify(answers));
      await db.destroy();`,
    );
    const { stdout, stderr } = await project.run("main.ts");
    expect(stderr).toBe("");
    expect(JSON.parse(/answers: (.*)/.exec(stdout)[1])).toEqual([
      ...Object.values(statements).map((answer) => `${answer}`.replace(/^5.*/, "$& logged")),
      "500 logged",
      "500 detail logged",
      "500 detail logged",
      "409 logged",
    ]);
  });
});
