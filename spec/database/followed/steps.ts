// A step is an id to insert, a statement, or a function of the fixture and the handle.
import { deadlockOn } from "../../support/deadlock.js";
import { ignore } from "../../support/helpers.js";
import { block } from "../../support/mysql-sql.js";

export const boom = new Error("boom");

export const fail = () => Promise.reject(boom);
export const caught = (step) => (t, tx) => perform(t, tx, step).catch(ignore);
export const inSavepoint =
  (...steps) =>
  (t, tx) =>
    t.savepoint(tx, (inner) => performAll(t, inner, steps));
export const deadlock = (fatal?) => (t, tx) =>
  deadlockOn((sql) => t.sql(tx, sql), t.other, { fatal });
export const inBlock = (statements) => async (t, tx) => t.sql(tx, await block(t, statements));
export const spoil = (pattern, mode) => async (t) => void t.proxy.on(pattern, mode);

export function perform(t, tx, step) {
  if (typeof step === "function") return step(t, tx);
  return typeof step === "number" ? t.add(tx, step) : t.sql(tx, step);
}

export async function performAll(t, tx, steps) {
  for (const step of steps) await perform(t, tx, step);
}
