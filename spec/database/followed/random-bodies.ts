// Runs seeded random bodies, and checks each verdict against what a second connection sees.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { onCaught, withTx } from "tackle";
import { deadlockOn } from "../../support/deadlock.js";
import { seeded } from "../../support/load.js";
import { mysqlFamily } from "../../support/servers.js";

const boom = new Error("boom");
const ignore = () => {};
const insert = (id) => `insert into items (id) values (${id})`;

const mysqlSetUps = [
  {},
  { connection: { multipleStatements: true } },
  { connection: { nestTables: true, multipleStatements: true } },
  { connection: { rowsAsArray: true, typeCast: false } },
  { session: "set autocommit = 0" },
  { session: "set sql_mode = 'NO_BACKSLASH_ESCAPES'", connection: { multipleStatements: true } },
];

/** Settings of the driver, and of the session, to choose from. */
const setUps = {
  SQLite: [{}, { session: "pragma journal_mode = wal" }],
  PostgreSQL: [{}, { connection: { pipeline: true } }, { connection: { query_timeout: 20_000 } }],
  MariaDB: mysqlSetUps,
  MySQL: mysqlSetUps,
};

/** One body: the steps that it takes, and what may then be stored. */
class Body {
  /** For each id, what its row is if the transaction succeeds: "stored", "absent" or "either". */
  rows = new Map();
  /** What it has done that can explain a partial or an unknown outcome. */
  mayCommit = false;
  mayBeUnknown = false;
  /** Whether the connection may be lost, which hides the rows of `kept` from the verdict. */
  mayBeLost = false;
  trace = [];
  controller = new AbortController();

  constructor(t, random) {
    this.t = t;
    this.pick = (list) => list[Math.floor(random() * list.length)];
    this.chance = (share) => random() < share;
  }

  async send(tx, sql) {
    this.trace.push(sql);
    await this.t.client.sql(tx, sql);
  }

  /** Sends a statement that inserts a new row, if it succeeds. */
  async write(tx, sqlOf = insert, ifFailed = "absent") {
    const id = this.rows.size + 1;
    this.rows.set(id, ifFailed);
    await this.send(tx, sqlOf(id));
    this.rows.set(id, "stored");
  }

  /** Runs `work`, and gives the ids that it added. */
  async added(work) {
    const first = this.rows.size + 1;
    const failure = await work().then(ignore, (error) => ({ error }));
    return [[...this.rows.keys()].filter((id) => id >= first), failure];
  }

  async savepoint(tx, depth) {
    const { client } = this.t;
    const body = (inner) => this.perform(inner, depth + 1);
    const isOwn = client.nest && this.chance(0.5);
    this.trace.push("(");
    const [ids, failure] = await this.added(async () =>
      isOwn ? client.nest(tx, body) : withTx(client.savepoints(tx), body),
    );
    this.trace.push(`) ${failure?.error.name ?? ""}`);
    if (!failure) return;
    const isUndone = !/Partial|Unknown/.test(failure.error.name);
    for (const id of ids) this.rows.set(id, isUndone ? "absent" : "either");
    throw failure.error;
  }

  async rawSavepoint(tx) {
    await this.send(tx, "savepoint raw");
    const [[id]] = await this.added(() => this.write(tx));
    await this.send(tx, "rollback to savepoint raw");
    this.rows.set(id, "absent");
  }

  committing(step) {
    return (tx) => {
      this.mayCommit = true;
      return step(tx);
    };
  }

  obscure(step) {
    return (tx) => {
      this.mayBeUnknown = true;
      return step(tx);
    };
  }

  losing(step) {
    return this.obscure((tx) => {
      this.mayBeLost = true;
      return step(tx);
    });
  }

  /** Each step, beside how often it is chosen. */
  steps(depth) {
    const { t } = this;
    const send =
      (...choices) =>
      (tx) =>
        this.send(tx, this.pick(choices));
    const script = (sqlOf) => (tx) => this.write(tx, sqlOf, "either");
    const deadlock =
      (...fatal) =>
      (tx) =>
        deadlockOn((sql) => this.send(tx, sql), t.other, { fatal: this.pick(fatal) });
    const temporary =
      (...endings) =>
      async (tx) => {
        await this.send(
          tx,
          `create temporary table if not exists scratch (id integer) ${this.pick(endings)}`,
        );
        await this.send(tx, "insert into scratch values (1)");
      };
    const common = [
      [30, (tx) => this.write(tx)],
      [4, (tx) => Promise.allSettled([this.write(tx), this.write(tx)])],
      [6, send("insert into items (id) values (0)", "select * from missing", "nonsense")],
      [3, send("select '; commit' as a", "update items set n = n + 1 where id = 0")],
      [depth < 3 ? 10 : 0, (tx) => this.savepoint(tx, depth)],
      [3, (tx) => this.rawSavepoint(tx)],
      [2, send("rollback")],
      [2, this.committing(send("commit"))],
      [2, this.committing(send("begin"))],
      [
        3,
        this.committing(
          send(
            "create table if not exists extra (id integer)",
            "drop table if exists extra",
            "create table items (id integer)",
          ),
        ),
      ],
      [
        1,
        this.losing(
          async () => void setTimeout(() => this.controller.abort(boom), this.pick([0, 1, 2])),
        ),
      ],
    ];
    if (t.name === "SQLite")
      return [
        ...common,
        [3, temporary("")],
        [2, send("insert or rollback into items (id) values (0)")],
      ];
    const cut = async () =>
      void t.proxy.on(
        this.pick([/./, /COMMIT/i, /ROLLBACK|RELEASE|SHOW/]),
        this.pick(["cut before", "cut after"]),
      );
    const onServers = [
      ...common,
      [3, this.losing(cut)],
      [1, this.committing(send("commit and chain", "rollback and chain"))],
      [2, script((id) => `select 1; ${insert(id)}`)],
      [1, this.committing(script((id) => `commit; begin; ${insert(id)}`))],
      [1, this.committing(send("rollback; begin", "commit; select * from missing"))],
    ];
    if (t.name === "PostgreSQL")
      return [
        ...onServers,
        [3, temporary("")],
        [1, deadlock(undefined)],
        [1, send("do $$ begin commit; end $$")],
      ];
    const [engine, lockingCopy] = {
      MariaDB: ["aria", "create or replace temporary table copy select * from items for update"],
      MySQL: ["myisam", "create temporary table copy select * from items for share"],
    }[t.name];
    const call = (...names) => script((id) => `call ${this.pick(names)}(${id})`);
    return [
      ...onServers,
      [3, temporary("", "engine = memory", `engine = ${engine}`)],
      [2, this.committing((tx) => this.write(tx, (id) => `insert into kept values (${id})`))],
      [
        1,
        this.committing(send("analyze table items", "truncate emptied", "lock tables items write")),
      ],
      [1, deadlock(undefined, lockingCopy)],
      [1, this.obscure(this.committing(deadlock("call swallows(1000)", "call adds(1000)")))],
      [3, this.obscure(call("adds"))],
      [1, this.obscure(send("call swallows(0)"))],
      [3, this.obscure(this.committing(call("commits", "starts_over", "truncates")))],
    ];
  }

  async perform(tx, depth = 0) {
    const steps = this.steps(depth).flatMap(([weight, step]) => Array(weight).fill(step));
    for (let count = this.pick([1, 2, 3, 4, 6]); count > 0; count--) {
      const isCaught = this.chance(0.7);
      await this.pick(steps)(tx).catch((error) => isCaught || Promise.reject(error));
    }
    if (this.chance(0.25)) throw boom;
  }
}

async function runOne(t, seed, counts) {
  // The first number of such a generator says little more than its seed.
  const body = new Body(t, seeded(Math.imul(seed, 2654435761)));
  const hooks = [];
  let running;
  const error = await withTx(
    t.client.provider,
    (tx, { afterCommit, afterRollback }) => {
      afterCommit(() => hooks.push("success"));
      afterRollback(() => hooks.push("failure"));
      return (running = body.perform(tx));
    },
    { signal: body.controller.signal },
  ).then(ignore, (thrown) => thrown);
  const thrown = await running?.catch((failure) => failure);
  t.proxy?.calm();
  const told =
    { TxOutcomeUnknownError: "unknown", TxPartialCommitError: "partial" }[error?.name] ??
    (error ? "failure" : "success");
  // A body can pass on a savepoint's doubt, where the whole rollback then leaves none.
  const isOnlyPassedOn = told === "unknown" && error === thrown && hooks.includes("failure");
  const verdict = isOnlyPassedOn ? "failure" : told;

  // Whatever was left open on the pooled connection would be committed by this.
  const context = `seed ${seed}: ${String(error)}\n${body.trace.join("\n")}`;
  for (let waited = 0; t.client.inUse() > 0; waited++)
    assert.ok((await sleep(1, waited)) < 5000, `The pool is in use; ${context}`);
  await withTx(t.client.provider, (tx) => t.client.sql(tx, insert(-1)));
  const stored = await t.other("items").pluck("id");
  await t.other("items").whereNot({ id: 0 }).delete();
  assert.ok(stored.includes(-1), context);
  const kept = mysqlFamily.includes(t.name) ? await t.other("kept").pluck("id") : [];
  if (kept.length > 0) await t.other("kept").delete();
  stored.push(...kept);

  for (const [id, ifSuccess] of body.rows) {
    const expected = { success: ifSuccess, failure: "absent" }[verdict] ?? "either";
    if (expected !== "either" && !(body.mayBeLost && kept.includes(id)))
      assert.equal(
        stored.includes(id) ? "stored" : "absent",
        expected,
        `Row ${id} after ${verdict}; ${context}`,
      );
  }
  assert.deepEqual(hooks, verdict === "success" || verdict === "failure" ? [verdict] : [], context);
  assert.ok(verdict !== "partial" || body.mayCommit, `Partial without a commit; ${context}`);
  assert.ok(
    told !== "unknown" || body.mayBeUnknown,
    `Unknown without a cut, abort or procedure; ${context}`,
  );
  counts[told]++;
}

/** `t` has a `name`, `other`, `proxy` and `connect`, as in each-provider.ts. Gives the verdicts' counts. */
export async function runRandomBodies(t, { first, count }) {
  const counts = { success: 0, failure: 0, partial: 0, unknown: 0 };
  // A body that an abort left behind may fail later, which goes to the observers.
  using _observer = onCaught(ignore);
  await t.other("items").insert({ id: 0 });
  const choices = setUps[t.name];
  const perSetUp = Math.ceil(count / choices.length);
  for (const [index, { connection, session }] of choices.entries()) {
    t.connect({ connection });
    for (let at = index * perSetUp; at < Math.min(count, (index + 1) * perSetUp); at++) {
      // A connection may have been replaced.
      if (session) await t.client.sql(t.client.root, session);
      await runOne(t, first + at, counts);
    }
  }
  return counts;
}
