// The table that decides a checked outcome. faults.ts brings its rows about on real databases.
import { expect, it } from "vitest";
import { outcomeOf, outcomeTable } from "../../../src/database/checked/outcome.js";

const nothingSeen = {
  kind: "transaction",
  call: "held",
  release: "not sent",
  commit: "not asked",
  commitStatement: "unseen",
  rollback: "not sent",
  writes: "inside",
  reason: "nothing",
};
const asked = (commit, commitStatement = "unseen") => ({
  release: "succeeded",
  commit,
  commitStatement,
});
const victim = { reason: "rolled back by the server" };

/** A case for each row, in the table's order, and then one that no row fits. */
const cases = [
  ["a library that did not wait", { call: "escaped", rollback: "too late" }, "unknown"],
  ["a hook that failed before COMMIT", asked("failed", "not sent"), "rolled back"],
  [
    "the same, beside a stray write",
    { ...asked("failed", "not sent"), writes: "strayed" },
    "unknown",
  ],
  ["a commit that succeeded", asked("succeeded", "passed"), "committed"],
  ["a hook's database error after COMMIT", asked("rejected by the server", "passed"), "unknown"],
  ["a library that rolled back by itself", asked("rolled back by the library"), "rolled back"],
  ["a COMMIT that the server rejected", asked("rejected by the server"), "rolled back"],
  ["a savepoint that could not end", { ...asked("failed"), kind: "savepoint" }, "rolled back"],
  ["any other failure of a commit", asked("failed"), "unknown"],
  ["a write at the time limit", { writes: "strayed", rollback: "too late" }, "unknown"],
  ["an abort after the release", { release: "succeeded" }, "rolled back"],
  [
    "a savepoint that was rolled back to",
    { release: "failed", rollback: "succeeded" },
    "rolled back",
  ],
  ["a rollback that warned", { ...victim, rollback: "kept writes" }, "unknown"],
  ["a missing savepoint, then a cut", { release: "failed", rollback: "too late" }, "unknown"],
  ["a cut COMMIT of the body's", { reason: "a COMMIT failed", rollback: "too late" }, "unknown"],
  ["a deadlock that took the savepoint", { ...victim, rollback: "failed" }, "rolled back"],
  ["a lost connection", { release: "too late", rollback: "too late" }, "rolled back"],
  ["a savepoint that is gone for no known reason", { rollback: "failed" }, "unknown"],
];

it.each(cases)("the outcome is right for %s", (_title, seen, outcome) => {
  expect(outcomeOf({ ...nothingSeen, ...seen })).toBe(outcome);
});

it("each row decides one of these cases", () => {
  const rowOf = (evidence) =>
    outcomeTable.findIndex(([when]) =>
      Object.keys(when).every((name) => when[name] === evidence[name]),
    );
  const rows = cases.map(([, seen]) => rowOf({ ...nothingSeen, ...seen }));
  expect(rows).toEqual([...outcomeTable.keys(), -1]);
});
