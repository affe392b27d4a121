// Errors that MariaDB and MySQL word differently.
import { setTimeout as sleep } from "node:timers/promises";
import { violationOf } from "tackle/sql";
import { beforeAll, describe, it, expect } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { rejectionOf } from "../../support/helpers.js";
import { libraries } from "../../support/libraries.js";
import { kindsOf } from "./limits.js";

eachProvider(libraries, (t) => {
  t.onMysqlFamily("a session that passes wait_timeout is a connectionLost", async () => {
    const running = t.run(async (tx) => {
      await t.sql(tx, "set wait_timeout = 1");
      await sleep(2000);
      await t.add(tx, 1);
    });
    expect(await kindsOf(running)).toEqual(["connectionLost"]);
  });

  describe.runIf(t.isMysqlFamily)("a duplicate key", () => {
    const duplicate = async (sql) => violationOf(await rejectionOf(t.sql(t.client.root, sql)));
    /** Only MySQL names the table. */
    const expected = (constraint, table) =>
      t.name === "MySQL" ? { constraint, table } : { constraint };

    beforeAll(async () => {
      for (const table of ["people", "`old.people`"]) {
        await t.other.raw(
          `create table ${table} (email varchar(9), constraint \`uq.email\` unique (email))`,
        );
        await t.other.raw(`insert into ${table} values ('uq'), ('b')`);
      }
      await t.other.raw("create procedure adds_one() insert into items (id) values (1), (1)");
    });

    it.each([
      ["insert into people values ('uq')", "people"],
      ["INSERT people SET email = 'uq'", "people"],
      ["update `people` as p set email = 'uq'", "people"],
      ["insert into `old.people`(email) select 'uq'", "old.people"],
    ])("keeps the dot in its name after %j", async (sql, table) => {
      expect(await duplicate(sql)).toStrictEqual(expected("uq.email", table));
    });

    it("is described where the statement does not show the table", async () => {
      expect(await duplicate("call adds_one()")).toStrictEqual(expected("PRIMARY", "items"));
    });
  });
});
