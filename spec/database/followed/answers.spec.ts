// Which failures of COMMIT are believed, and what the engine's questions cost. One provider runs here.
import { trapTx } from "tackle";
import { beforeAll, expect, it } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore } from "../../support/helpers.js";
import { named } from "../../support/libraries.js";
import { schema } from "./schema.js";
import { caught, deadlock, fail, inSavepoint, performAll } from "./steps.js";

const numbered = (...errnos) => errnos.map((errno) => ({ errno, sqlState: "HY000", code: "ER_X" }));
const coded = (...codes) => codes.map((code) => ({ code }));

/** For each driver, the errors that are a refusal, and those that prove nothing. */
const failures = {
  PostgreSQL: [
    [{ severity: "ERROR", code: "23505" }],
    [{ severity: "ERROR", code: "08007" }, { severity: "FATAL", code: "57P01" }, {}],
  ],
  MariaDB: [numbered(1999, 3000, 8999), [...numbered(1180, 2000, 2999, 9000), {}]],
  SQLite: [[...coded("SQLITE_BUSY"), {}], coded("SQLITE_IOERR_FSYNC")],
  unknown: [
    coded("23505"),
    [
      ...coded("40003", "ETIMEOUT", "ESOCKET", 7),
      { code: "A", fatal: true },
      { code: "A", severity: "FATAL" },
      { code: "A", syscall: "read" },
    ],
  ],
};

/** A body, and the round trips that it takes beyond BEGIN, its statements and the end. */
const costs = {
  PostgreSQL: [
    ["DDL", ["drop table if exists missing"], 0],
    ["a failure", [caught("select * from missing")], 1],
  ],
  MariaDB: [
    ["a write and a throw", [1, fail], 0],
    ["a literal with a backslash and a semicolon", ["select 'a\\\\; b'"], 0],
    ["a savepoint that reads and fails", [caught(inSavepoint("select 1", fail))], 2],
    ["a failure", [caught("select * from missing")], 1],
    ["a SET that could have committed", ["set autocommit = 1"], 1],
    ["DDL", ["truncate emptied"], 2],
    ["a CALL", ["call adds(1)"], 2],
    ["a CALL that reads ROW_COUNT()", ["call adds(row_count())"], 4],
    ["a CALL without autocommit", ["set autocommit = 0", "call adds(1)"], 4],
    ["a deadlock", [deadlock()], 3],
  ],
  SQLite: [],
};

failures.MySQL = failures.MariaDB;
costs.MySQL = costs.MariaDB;

eachProvider(named("knex"), (t) => {
  beforeAll(async () => {
    for (const sql of schema[t.name]) await t.other.raw(sql);
  });

  for (const driver of [t.name, "unknown"]) {
    const [refusals, others] = failures[driver];
    for (const members of [...refusals, ...others]) {
      const isRefusal = refusals.includes(members);
      const title = `${isRefusal ? "believes" : "doubts"} ${JSON.stringify(members)} at COMMIT`;
      it(`${title}, on the driver for ${driver}`, async () => {
        const failure = Object.assign(new Error("no"), members);
        const { root, provider } = t.client;
        if (driver === "unknown") root.client.driverName = driver;
        const [error] = await trapTx(provider, () => {
          root.once("query", () => {
            throw failure;
          });
        });
        expect(isRefusal ? error : error.reason).toBe(failure);
      });
    }
  }

  for (const [title, steps, extra] of costs[t.name]) {
    it(`takes ${extra} more round trips for ${title}`, async () => {
      await t.run(ignore);
      const sent = [];
      t.proxy.watch((text) => sent.push(text));
      await trapTx(t.client.provider, (tx) => performAll(t, tx, steps));
      const statements = steps.filter((step) => step !== fail).length;
      expect(sent.length - statements - 2, sent.join("\n")).toBe(extra);
    });
  }
});
