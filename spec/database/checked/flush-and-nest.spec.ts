// defineProvider's `flush` and `nest`. The library is a few lines over SQLite, and keeps its writes in memory.
import Database from "better-sqlite3";
import { openTx, txContextOf, withTx } from "tackle";
import { defineProvider } from "tackle/provider";
import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { deferred, ignore, rejectionOf, thrownBy } from "../../support/helpers.js";

const boom = new Error("boom");
let db;

beforeEach(() => void (db = new Database(":memory:").exec("create table items (id integer)")));
afterEach(() => db.close());

const stored = () => db.prepare("select id from items").pluck().all();
const keep = (id) => (handle) => void handle.pending.push(id);

async function between([begin, commit, rollback], body, handle) {
  db.exec(begin);
  try {
    await body(handle);
    db.exec(commit);
  } catch (error) {
    db.exec(rollback);
    throw error;
  }
}

function flush({ pending }) {
  for (const id of pending.splice(0)) {
    db.exec(`insert into items values (${id})`);
    if (id < 0) throw boom;
  }
}

const nestWith = (handleFor) => (outer, body) =>
  between(["savepoint a", "release a", "rollback to a; release a"], body, handleFor(outer));

const define = (changes = {}) =>
  defineProvider({
    transaction: (body) => between(["begin", "commit", "rollback"], body, { pending: [] }),
    execute: async (_handle, text) => db.exec(text),
    flush,
    ...changes,
  });

it("flushes after a body and before the commit of an openTx, and keeps the body's value", async () => {
  expect(await withTx(define(), (tx) => keep(1)(tx) ?? "value")).toBe("value");
  await using open = await openTx(define());
  keep(2)(open.handle);
  await open.commit();
  expect(stored()).toEqual([1, 2]);
});

it("takes the error of a flush for the body's", async () => {
  expect([await rejectionOf(withTx(define(), keep(-1))), stored()]).toEqual([boom, []]);
});

it("does not flush after a body that throws, or one that has outlived an abort", async () => {
  const [spy, controller, answered] = [vi.fn(), new AbortController(), deferred()];
  const provider = define({ flush: spy });
  await rejectionOf(withTx(provider, () => Promise.reject(boom)));
  const late = () => controller.abort(boom) ?? answered.promise;
  answered.resolve(await rejectionOf(withTx(provider, late, { signal: controller.signal })));
  await vi.waitFor(() => expect(db.inTransaction).toBe(false));
  expect(spy).not.toHaveBeenCalled();
});

it.each([
  ["no nest", undefined],
  ["a nest that makes a handle", nestWith(() => ({ pending: [] }))],
  ["a nest that gives the same handle again", nestWith((outer) => outer)],
])("undoes only the writes of a savepoint whose flush fails, with %s", async (_name, nest) => {
  const provider = define({ nest });
  await withTx(provider, async (tx, context) => {
    keep(1)(tx);
    expect(await rejectionOf(withTx(provider.savepoints(tx), keep(-2)))).toBe(boom);
    await withTx(provider.savepoints(tx), (inner) => withTx(provider.savepoints(inner), keep(3)));
    expect(txContextOf(tx)).toBe(context);
  });
  expect(stored()).toEqual([1, 3]);
});

it.each([
  ["nest() gave no promise", ignore],
  ["nest() ended without calling its body", async () => {}],
])("says that %s", async (message, nest) => {
  const provider = define({ nest });
  const body = (tx) => withTx(provider.savepoints(tx), keep(1));
  expect((await rejectionOf(withTx(provider, body))).message).toContain(message);
  expect(stored()).toEqual([]);
});

it.each(["flush", "nest"])("refuses a %s that is no function", (name) => {
  expect(thrownBy(() => define({ [name]: true })).parameter).toBe(`definition.${name}`);
});
