import { violationOf } from "tackle/sql";
import { beforeAll, expect, it } from "vitest";
import { rejectionOf } from "../../support/helpers.js";

/** A value that reads like each database's own words. */
const forged = "x' for key 'forged') - UNIQUE constraint failed: forged.a (forged)=(1";
const row = (id, { name = `'n${id}'`, parent = "null", age = 1 } = {}) =>
  `insert into people values (${id}, ${name}, 1, ${parent}, ${age})`;
const forgedName = { name: `'${forged.replaceAll("'", "''")}'` };

const table = "people";
const cases = [
  [
    "a duplicate whose value is forged",
    row(3, forgedName),
    {
      PostgreSQL: { constraint: "people_name", table, columns: ["name", "Team"] },
      MariaDB: { constraint: "people_name" },
      MySQL: { constraint: "people_name", table },
      SQLite: { table, columns: ["name", "Team"] },
    },
  ],
  [
    "a duplicate primary key",
    row(1),
    {
      PostgreSQL: { constraint: "people_pkey", table, columns: ["id"] },
      MariaDB: { constraint: "PRIMARY" },
      MySQL: { constraint: "PRIMARY", table },
      SQLite: { table, columns: ["id"] },
    },
  ],
  [
    "a missing parent",
    row(3, { parent: 9 }),
    {
      PostgreSQL: { constraint: "people_parent", table, columns: ["parent"] },
      MariaDB: { constraint: "people_parent", table, columns: ["parent"] },
      MySQL: { constraint: "people_parent", table, columns: ["parent"] },
      SQLite: {},
    },
  ],
  [
    "the removal of a parent",
    "delete from people where id = 1",
    {
      PostgreSQL: { constraint: "people_parent", table },
      MariaDB: { constraint: "people_parent", table, columns: ["parent"] },
      MySQL: { constraint: "people_parent", table, columns: ["parent"] },
      SQLite: {},
    },
  ],
  [
    "a null",
    row(3, { name: "null" }),
    {
      PostgreSQL: { table, columns: ["name"] },
      MariaDB: { columns: ["name"] },
      MySQL: { columns: ["name"] },
      SQLite: { table, columns: ["name"] },
    },
  ],
  [
    "a failed check",
    row(3, { age: -1 }),
    {
      PostgreSQL: { constraint: "people_age", table },
      MariaDB: { constraint: "people_age", table },
      MySQL: { constraint: "people_age" },
      SQLite: { constraint: "people_age" },
    },
  ],
];

export function specifyViolations(t, adjust = (expected) => expected) {
  beforeAll(async () => {
    await t.other.raw(
      `create table people (id integer primary key, name varchar(99) not null, ?? integer, parent integer, age integer,
      constraint people_name unique (name, ??), constraint people_age check (age > 0),
      constraint people_parent foreign key (parent) references people (id))`,
      ["Team", "Team"],
    );
    for (const sql of [row(1, forgedName), row(2, { parent: 1 })]) await t.other.raw(sql);
  });

  it.each(cases)("violationOf describes %s", async (_name, sql, expected) => {
    const error = await rejectionOf(t.run((tx) => t.sql(tx, sql)));
    expect(violationOf(new AggregateError([new Error("", { cause: error })]))).toStrictEqual(
      adjust(expected[t.name]),
    );
  });
}
