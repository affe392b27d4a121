// What defineProvider makes of a definition, sound or not. The library is a few lines over SQLite.
import { AsyncLocalStorage } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { RollbackError, trapTx, TxAbortedError, TxOutcomeUnknownError, withTx } from "tackle";
import { defineProvider } from "tackle/provider";
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { deferred, ignore, never, observe, rejectionOf, thrownBy } from "../../support/helpers.js";

const boom = new Error("boom");
let db, sent;

beforeEach(() => {
  db = new Database(":memory:").exec("create table items (id integer primary key)");
  sent = [];
});
afterEach(() => db.close());

const stored = () => db.prepare("select id from items").pluck().all();
const add = (handle, id) => handle.query(`insert into items values (${id})`);
const addAndThrow = (handle) => add(handle, 1).then(() => Promise.reject(boom));
const connect = () => ({ query: async (text) => void (sent.push(text), db.exec(text)) });

async function transaction(body) {
  const handle = connect();
  await handle.query("BEGIN");
  try {
    await body(handle);
    await handle.query("COMMIT");
  } catch (error) {
    if (db.inTransaction) await handle.query("ROLLBACK");
    throw error;
  }
}

const define = (changes = {}) =>
  defineProvider({ transaction, execute: (handle, text) => handle.query(text), ...changes });

describe("a sound definition", () => {
  it("costs two statements, and gives the body the library's own handle", async () => {
    const handle = connect();
    const provider = define({ transaction: (body) => transaction(() => body(handle)) });
    expect(await withTx(provider, (given) => add(given, 1).then(() => given === handle))).toBe(
      true,
    );
    const verbs = sent.map((text) => text.split(" ")[0]);
    expect(verbs).toEqual(["BEGIN", "SAVEPOINT", "insert", "RELEASE", "COMMIT"]);
  });

  it("gives the library the body's value, for which a wrapper may roll back", async () => {
    const unlessFailed = (result) => (result.isFailure ? Promise.reject(boom) : result);
    const provider = define({
      transaction: (body) => transaction((handle) => body(handle).then(unlessFailed)),
    });
    const run = (id, isFailure) =>
      trapTx(provider, (tx) => add(tx, id).then(() => ({ isFailure })));
    expect(await run(1, false)).toEqual([undefined, { isFailure: false }]);
    expect([(await run(2, true))[0].reason, stored()]).toEqual([boom, [1]]);
  });

  it("has the body and every statement run in the library's async context", async () => {
    const [storage, seen] = [new AsyncLocalStorage(), []];
    const provider = define({
      transaction: (body) => storage.run("inside", () => transaction(body)),
      execute: (handle, text) => seen.push(storage.getStore()) && handle.query(text),
    });
    await withTx(provider, () => seen.push(storage.getStore()));
    expect(seen).toEqual(["inside", "inside", "inside"]);
  });

  it("shows the library the body's error, and the caller too if the library wraps it", async () => {
    const wrap = vi.fn((cause) => Promise.reject(new Error("wrapped", { cause })));
    const provider = define({ transaction: (body) => transaction(body).catch(wrap) });
    expect(await rejectionOf(withTx(provider, addAndThrow))).toBe(boom);
    expect(wrap.mock.calls).toEqual([[boom]]);
  });

  it("keeps the body's error when the library throws its rollback's instead", async () => {
    const failure = new Error("no rollback");
    const provider = define({
      transaction: (body) => transaction(body).catch(() => Promise.reject(failure)),
    });
    const error = await rejectionOf(withTx(provider, addAndThrow));
    expect([error.constructor, error.cause, error.rollbackError]).toEqual([
      RollbackError,
      boom,
      failure,
    ]);
  });

  it("passes on a failure to begin, and does not run the body", async () => {
    const body = vi.fn();
    const fail = () => Promise.reject(boom);
    for (const changes of [{ transaction: fail }, { execute: fail }])
      expect(await rejectionOf(withTx(define(changes), body))).toBe(boom);
    expect([body.mock.calls, db.inTransaction]).toEqual([[], false]);
  });

  it("gives an unknown outcome for a failure that may have followed the commit", async () => {
    const hooks = Object.assign(new Error("duplicate"), {
      code: "23505",
      query: "insert into log",
    });
    for (const [id, failure] of [boom, hooks].entries()) {
      const provider = define({
        transaction: (body) => transaction(body).then(() => Promise.reject(failure)),
      });
      const error = await rejectionOf(withTx(provider, (handle) => add(handle, id)));
      expect([error.constructor, error.reason]).toEqual([TxOutcomeUnknownError, failure]);
    }
    expect(stored()).toEqual([0, 1]);
  });

  it("ends at the library's time limit, and reports what the body throws later", async () => {
    const [heard, gate, limit] = [observe(), deferred(), deferred()];
    const late = new Error("late");
    const provider = define({
      transaction: (body) => Promise.race([transaction(body), limit.promise]),
    });
    const body = (handle) => add(handle, 1).then(() => limit.reject(boom) ?? gate.promise);
    const error = await rejectionOf(withTx(provider, body));
    expect([error.constructor, error.cause]).toEqual([TxAbortedError, boom]);
    gate.reject(late);
    await vi.waitFor(() => expect(db.inTransaction).toBe(false));
    expect([stored(), heard.map(({ thrown }) => thrown)]).toEqual([[], [late]]);
  });

  it("does not wait for a statement that the library drops with its connection", async () => {
    for (const isNested of [false, true]) {
      const cut = deferred();
      const provider = define({
        transaction: (body) => Promise.race([transaction(body), cut.promise]),
        execute: (handle, text) =>
          text.startsWith("RELEASE") ? (cut.reject(boom) ?? never()) : handle.query(text),
      });
      const body = (tx) => (isNested ? withTx(provider.savepoints(tx), ignore) : add(tx, 1));
      const error = await rejectionOf(withTx(provider, body));
      expect([error.constructor, error.cause]).toEqual([TxAbortedError, boom]);
      await vi.waitFor(() => expect(db.inTransaction).toBe(false));
    }
    expect(stored()).toEqual([]);
  });

  it("gets the options that it honours, and is spared the others", async () => {
    const spy = vi.fn(transaction);
    const provider = define({ transaction: spy, honours: ["readOnly"] });
    await withTx(provider, ignore, { readOnly: true });
    const [refusal] = await trapTx(provider, ignore, { isolationLevel: "serializable" });
    expect(refusal.parameter).toBe("options.isolationLevel");
    expect(spy.mock.calls).toEqual([[expect.any(Function), { readOnly: true }]]);
  });

  it("succeeds under fake timers", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    await withTx(define(), (handle) => add(handle, 1));
    expect(stored()).toEqual([1]);
  });
});

describe("a savepoint", () => {
  it("that is opened on the outer handle from inside another gives up after a minute", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const provider = define();
    const nest = (handle, body) => withTx(provider.savepoints(handle), body);
    const failing = rejectionOf(withTx(provider, (tx) => nest(tx, () => nest(tx, ignore))));
    await vi.advanceTimersByTimeAsync(60_000);
    expect((await failing).message).toContain("on the savepoint's handle");
  });

  it("whose aborted body does not stop takes the transaction with it", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const [provider, controller] = [define(), new AbortController()];
    const stuck = (inner) => add(inner, 1).then(() => controller.abort(boom) ?? never());
    const body = (tx) => trapTx(provider.savepoints(tx), stuck, { signal: controller.signal });
    const failing = rejectionOf(withTx(provider, body));
    await vi.advanceTimersByTimeAsync(1000);
    expect([(await failing).constructor, stored()]).toEqual([TxAbortedError, []]);
  });
});

describe("a transaction() that", () => {
  const run = (broken, body) => rejectionOf(withTx(define({ transaction: broken }), body));

  it("never calls the body is an error", async () => {
    expect((await run(async () => {}, ignore)).message).toContain("without calling its body");
  });

  it("returns no promise is an error, and the body does not run", async () => {
    const body = vi.fn();
    expect((await run((own) => void transaction(own), body)).message).toContain("gave no promise");
    await vi.waitFor(() => expect(db.inTransaction).toBe(false));
    expect(body).not.toHaveBeenCalled();
  });

  it.each([
    ["one after the other", (body) => transaction(body).then(() => transaction(body)), [1]],
    ["in one transaction", (body) => transaction((tx) => body(tx).then(() => body(tx))), []],
    ["at once", (body) => transaction((tx) => Promise.all([body(tx), body(tx)])), []],
  ])(
    "calls the body twice, %s, is an error, and the body runs once at most",
    async (_how, broken, ids) => {
      observe();
      const body = vi.fn((handle) => add(handle, 1));
      const error = await run(broken, body);
      expect([error.message, stored()]).toEqual([expect.stringContaining("body twice"), ids]);
      expect(body.mock.calls.length).toBeLessThan(2);
      if (ids.length > 0) expect(error).toBeInstanceOf(TxOutcomeUnknownError);
    },
  );

  it("retries by itself keeps the body's error", async () => {
    const error = await run(
      (body) => transaction(body).catch(() => transaction(body)),
      addAndThrow,
    );
    expect([error.cause, error.rollbackError.message]).toEqual([
      boom,
      expect.stringContaining("twice"),
    ]);
  });

  it("does not wait for the body is an error, and unknown if the body has begun", async () => {
    const hasty = (pause) => (body) => transaction((handle) => (body(handle), pause()));
    const slow = (handle) => add(handle, 1).then(never);
    expect((await run(hasty(ignore), slow)).message).toContain("did not wait for its body");
    db.exec("delete from items");
    const error = await run(
      hasty(() => sleep(5)),
      slow,
    );
    expect([error.constructor, error.message, stored()]).toEqual([
      TxOutcomeUnknownError,
      expect.stringContaining("did not wait for its body"),
      [1],
    ]);
  });

  it("nests in one that is open is an error that harms no other", async () => {
    const handle = connect();
    async function nested(body) {
      db.exec("savepoint own");
      await body(handle).catch((error) => Promise.reject(db.exec("rollback to own") && error));
      db.exec("release own");
    }
    const provider = define({
      transaction: (body) => (db.inTransaction ? nested(body) : transaction(() => body(handle))),
    });
    const body = vi.fn();
    const refusal = await withTx(provider, async (tx) => {
      const second = rejectionOf(withTx(provider, body));
      await add(tx, 1);
      return await second;
    });
    expect(refusal.message).toContain("gave the connection of one that is open");
    expect([body.mock.calls, stored()]).toEqual([[], [1]]);
  });

  it("swallows the body's error is an error, and stores nothing though it commits", async () => {
    const error = await run((body) => transaction((tx) => body(tx).catch(ignore)), addAndThrow);
    expect([error.cause, error.message, stored()]).toEqual([
      boom,
      expect.stringContaining("swallowed"),
      [],
    ]);
  });
});

it.each([
  ["better-sqlite3's own", { transaction: (body) => db.transaction(body)(db) }],
  ["one that is never called", { transaction: (body) => db.transaction(body) }],
  [
    "one that commits and gives the body's promise",
    { transaction: (body) => [db.exec("begin"), body(db), db.exec("commit")][1] },
  ],
])("a synchronous transaction is refused before the body runs: %s", async (_name, changes) => {
  const body = vi.fn();
  const provider = define({ ...changes, execute: (handle, text) => handle.exec(text) });
  expect((await rejectionOf(withTx(provider, body))).message).toMatch(
    /synchronous|cannot return a promise/,
  );
  expect([body.mock.calls, db.inTransaction]).toEqual([[], false]);
});

it.each([
  [undefined, "definition"],
  [{ execute: ignore }, "definition.transaction"],
  [{ transaction }, "definition.execute"],
  [{ transaction, execute: ignore, honours: ["signal"] }, "definition.honours"],
  [{ transaction, execute: ignore, honors: [] }, "definition.honors"],
])("defineProvider refuses %o", (definition, parameter) => {
  expect(thrownBy(() => defineProvider(definition)).parameter).toBe(parameter);
});
