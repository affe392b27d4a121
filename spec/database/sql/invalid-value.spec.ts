import { findError } from "tackle";
import { invalidValue, violationOf } from "tackle/sql";
import { beforeAll, expect, it } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { rejectionOf } from "../../support/helpers.js";
import { libraries } from "../../support/libraries.js";
import { kindsOf } from "./limits.js";

const put = (column, value) => `insert into typed (${column}) values (${value})`;

const columns = "word varchar(3), small smallint, moment timestamp null, doc json";
const mysqlColumns = `${columns}, size enum('s'), place point, latin varchar(9) character set latin1`;
const tables = {
  PostgreSQL: `(${columns}, id uuid, span interval, flags bit(2))`,
  MariaDB: `(${mysqlColumns}, id uuid)`,
  MySQL: `(${mysqlColumns}, id binary(16))`,
  SQLite: "(id integer primary key, small integer) strict",
};

const onServers = [
  put("word", "'long'"),
  put("small", 99_999),
  put("small", "'many'"),
  put("moment", "'yesterday-ish'"),
  put("moment", "'2024-02-31'"),
  "select 9223372036854775807 + 1",
];
const onMysqlFamily = [
  ...onServers,
  put("size", "'xl'"),
  put("place", "'here'"),
  put("latin", "'東'"),
  put("small", "1e999"),
  put("moment", "str_to_date('soon', '%Y')"),
  put("moment", "date_add('9999-12-31', interval 1 day)"),
  put("word", "json_extract('{', '$.a')"),
  "select date 'soon'",
];
const misfits = {
  PostgreSQL: [
    ...onServers,
    "select * from typed where id = 'nope'",
    put("doc", "'{'"),
    put("doc", String.raw`'"\u0000"'::jsonb`),
    put("moment", "'2024-01-01 00:00+99'"),
    put("span", "'9999999999 days'"),
    put("flags", "b'1'"),
    put("word", String.raw`convert_from('\xff', 'utf8')`),
  ],
  MariaDB: [...onMysqlFamily, put("id", "'nope'")],
  MySQL: [...onMysqlFamily, put("id", "uuid_to_bin('nope')"), put("doc", "'{'")],
  SQLite: [
    put("id", "'nope'"),
    put("small", "'many'"),
    "select json('{')",
    "select abs(-9223372036854775807 - 1)",
    "select zeroblob(3000000000)",
  ],
};

eachProvider(libraries, (t) => {
  const send = (sql) => t.run((tx) => t.sql(tx, sql));

  beforeAll(() => t.other.raw(`create table typed ${tables[t.name]}`));

  it("only invalidValue matches a value that does not fit", async () => {
    for (const sql of misfits[t.name]) {
      expect(await kindsOf(send(sql)), sql).toEqual(["invalidValue"]);
    }
  });

  it("invalidValue does not match a syntax error or a missing column", async () => {
    expect(await kindsOf(send("select from where 'malformed JSON'"))).toEqual([]);
    expect(await kindsOf(send(put("missing", 1)))).toEqual([]);
  });

  t.onServers("invalidValue does not match a division by zero", async () => {
    expect(await kindsOf(send(put("small", "1 / 0")))).toEqual([]);
  });

  t.on("MariaDB")("a JSON column is a text with a check, so it gives checkViolation", async () => {
    expect(await kindsOf(send(put("doc", "'{'")))).toEqual(["checkViolation"]);
  });

  it("an invalid value is no violation of a constraint", async () => {
    const error = await rejectionOf(send(put("small", "'many'")));
    expect([findError(error, invalidValue), violationOf(error)]).toEqual([
      expect.any(Error),
      undefined,
    ]);
  });
});
