// The fault table of checked providers: a body, what its caller is told, and what is then stored.
import { deadlockOn } from "../../support/deadlock.js";
import { mysqlFamily } from "../../support/servers.js";

export const boom = new Error("boom");
const [pg, sqlite] = [["PostgreSQL"], ["SQLite"]];
const servers = [...pg, ...mysqlFamily];
const all = [...servers, ...sqlite];

// A step is an id to insert, a statement, or a function of the fixture and the handle.
export const perform = (steps) => async (t, tx) => {
  for (const step of steps) {
    if (typeof step === "function") await step(t, tx);
    else await (typeof step === "number" ? t.add(tx, step) : t.sql(tx, step));
  }
};
const fail = () => Promise.reject(boom);
const swallow = (step) => (t, tx) => perform([step])(t, tx).catch(() => {});
const unawaited = (step) => (t, tx) => void swallow(step)(t, tx);
const cut = (pattern, when) => (t) => void t.proxy.on(pattern, `cut ${when}`);
const lose = (t, tx) => deadlockOn((sql) => t.sql(tx, sql), t.other);
const nested = (steps) => (t, tx) => t.savepoint(tx, (inner) => perform(steps)(t, inner));
const loseAndGoOn = (t, tx) => lose(t, tx).finally(() => t.add(tx, 2));

const orphan = "insert into children values (7)";
const atCommit = (code) => `insert into at_commit values ('${code}')`;
const ddl = "create table if not exists extra (id integer)";
const orRollback = "insert or rollback into items (id) values (1)";

/** `whole` is what a success must have stored, and so is absent where the body cannot succeed. */
const cell = (title, databases, steps, verdict, whole?) => ({
  title,
  databases,
  steps,
  verdict,
  whole,
});

export const faults = [
  cell("a body that returns", all, [1, 2], "success", [1, 2]),
  cell("a throw", all, [1, fail], "boom"),
  cell("a duplicate key", all, [1, 1], "error"),
  cell("a swallowed duplicate key", pg, [1, swallow(1)], "aborted", [1]),
  cell(
    "a swallowed duplicate key",
    [...mysqlFamily, ...sqlite],
    [1, swallow(1), 2],
    "success",
    [1, 2],
  ),
  cell("an unawaited insert", all, [1, unawaited(2)], "success", [1, 2]),
  cell("an unawaited duplicate key", pg, [1, unawaited(1)], "aborted", [1]),
  cell("a raw savepoint", all, [1, "savepoint a", 2, "rollback to a", 3], "success", [1, 3]),
  cell("a raw ROLLBACK", all, [1, "rollback"], "unknown", [1]),
  cell("a raw ROLLBACK and more work", all, [1, "rollback", swallow(2)], "unknown", [1, 2]),
  cell("a raw ROLLBACK, more work and a throw", all, ["rollback", swallow(2), fail], "unknown"),
  cell("ROLLBACK AND CHAIN", servers, [1, "rollback and chain", 2], "unknown", [1, 2]),
  cell("a raw COMMIT", all, [1, "commit"], "unknown", [1]),
  cell("a raw COMMIT and a throw", all, [1, "commit", fail], "unknown"),
  cell("COMMIT AND CHAIN and a throw", servers, [1, "commit and chain", 2, fail], "unknown"),
  cell(
    "COMMIT AND CHAIN and a swallowed failure",
    pg,
    [1, "commit and chain", swallow(1)],
    "unknown",
    [1],
  ),
  cell("DDL and a throw", [...pg, ...sqlite], [1, "create table undone (id int)", fail], "boom"),
  cell("DDL", mysqlFamily, [1, ddl, 2], "unknown", [1, 2]),
  cell("DDL and a throw", mysqlFamily, [1, ddl, 2, fail], "unknown"),
  cell("a raw BEGIN and a throw", mysqlFamily, [1, "begin", 2, fail], "unknown"),
  cell("a procedure that writes", mysqlFamily, [1, "call adds(2)"], "success", [1, 2]),
  cell("a procedure's COMMIT and a throw", mysqlFamily, [1, "call commits(2)", fail], "unknown"),
  cell("a procedure's ROLLBACK", mysqlFamily, [1, "call starts_over(2)"], "unknown", [1, 2]),
  cell(
    "a swallowed OR ROLLBACK",
    sqlite,
    [1, swallow(orRollback), swallow(2)],
    "aborted|unknown",
    [1, 2],
  ),
  cell("a refused COMMIT", [...pg, ...sqlite], [1, orphan], "error", [1]),
  cell("a trigger's refusal of COMMIT", pg, [1, atCommit("P0001")], "error", [1]),
  cell("an ambiguous answer to COMMIT", pg, [1, atCommit("40003")], "unknown", [1]),
  cell("a session that ends during COMMIT", pg, [1, atCommit("end")], "unknown", [1]),
  cell("a deadlock", servers, [1, lose], "error"),
  cell("a swallowed deadlock", pg, [1, swallow(lose), swallow(2)], "aborted", [1]),
  cell("a swallowed deadlock", mysqlFamily, [1, swallow(lose), 2], "unknown", [1, 2]),
  cell(
    "a swallowed deadlock, more work and a throw",
    mysqlFamily,
    [swallow(lose), 2, fail],
    "unknown",
  ),
  cell("a cut statement", servers, [1, cut(/insert/, "after"), 2], "error"),
  cell(
    "a swallowed cut statement",
    servers,
    [1, cut(/insert/, "after"), swallow(2)],
    "aborted",
    [1],
  ),
  cell("a cut before COMMIT arrives", servers, [1, cut(/commit/i, "before")], "unknown", [1]),
  cell("a cut after COMMIT arrives", servers, [1, cut(/commit/i, "after")], "unknown", [1]),
  cell("a cut rollback", servers, [1, cut(/rollback/i, "before"), fail], "rollback failed"),
];

/** These have no counterpart on a bare library. */
export const faultsOfOurStatements = [
  cell("a savepoint that fails", all, [1, swallow(nested([2, 1])), 3], "success", [1, 3]),
  cell("a throw after a savepoint", all, [nested([1]), fail], "boom"),
  cell(
    "a failure swallowed in a savepoint",
    pg,
    [1, swallow(nested([2, swallow(1)])), 3],
    "success",
    [1, 3],
  ),
  cell("a raw COMMIT in a savepoint", all, [1, swallow(nested([2, "commit"]))], "unknown"),
  cell("a deadlock in a savepoint", servers, [1, nested([lose])], "error"),
  cell("a swallowed savepoint's deadlock", pg, [1, swallow(nested([lose])), 2], "success", [1, 2]),
  cell("a swallowed savepoint's deadlock", mysqlFamily, [1, swallow(nested([lose])), 2], "unknown"),
  cell(
    "the same, and another savepoint",
    mysqlFamily,
    [swallow(nested([lose])), 2, nested([3])],
    "unknown",
  ),
  // MySQL answers this as it does a cancelled statement, and so does not show that the session is over.
  cell("a killed session", ["MariaDB"], [1, "kill connection_id()"], "error"),
  cell("a cut SAVEPOINT", servers, [1, cut(/SAVEPOINT/, "after"), nested([2])], "error|aborted"),
  cell("a cut RELEASE", servers, [1, cut(/RELEASE/, "after")], "aborted"),
  cell(
    "a savepoint's cut RELEASE",
    servers,
    [1, cut(/RELEASE/, "after"), swallow(nested([2]))],
    "aborted",
  ),
  cell(
    "a cut after a raw COMMIT is found",
    servers,
    [1, "commit", cut(/ROLLBACK TO/, "before")],
    "unknown",
  ),
];

/** The limits that the manual states. No result is expected of them. */
export const beyondSight = [
  cell("a cut raw COMMIT", servers, [1, cut(/commit/, "after"), "commit"], undefined),
  cell("work between a deadlock and its throw", mysqlFamily, [1, loseAndGoOn], undefined),
];

const names = {
  TxAbortedError: "aborted",
  TxOutcomeUnknownError: "unknown",
  RollbackError: "rollback failed",
};

export function verdictOf(error) {
  if (error === undefined) return "success";
  return error === boom ? "boom" : (names[error.name] ?? "error");
}

/** A success has stored all of the work, and a failure none, unless it says that it does not know. */
export function isTrue(verdict, stored, whole) {
  if (verdict === "unknown") return true;
  return verdict === "success" ? String(stored) === String(whole) : stored.length === 0;
}
