import { DatabaseSync } from "node:sqlite";
import { errorOf, findError } from "tackle";
import * as sql from "tackle/sql";

const { violationOf, ...artefacts } = sql;
const db = new DatabaseSync(":memory:");
db.exec(`create table items (id integer primary key, n integer not null unique constraint positive check (n > 0),
  parent integer references items (id)); insert into items values (1, 1, null)`);

const rows = ["1, 2, null", "2, 1, null", "2, null, null", "2, -1, null", "2, 2, 9"];
const statements = [
  ...rows.map((row) => `insert into items values (${row})`),
  "pragma query_only = on; delete from items",
];
const described = statements.map((statement) => {
  const error = errorOf(() => db.exec(statement));
  return [
    ...Object.keys(artefacts).filter((name) => findError(error, artefacts[name])),
    violationOf(error),
  ];
});
console.log(JSON.stringify(described));
