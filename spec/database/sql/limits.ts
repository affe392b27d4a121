import { findError } from "tackle";
import * as artefacts from "tackle/sql";
import { rejectionOf } from "../../support/helpers.js";

/** The names of the artefacts that match what `work` rejects with. */
export async function kindsOf(work) {
  const error = await rejectionOf(work);
  return Object.keys(artefacts).filter((name) => findError(error, artefacts[name]));
}

export const bookings = {
  create:
    "create table bookings (seats int4range, constraint no_overlap exclude using gist (seats with &&))",
  overlap: "insert into bookings values ('[1,3)'), ('[2,4)')",
  violation: { constraint: "no_overlap", table: "bookings", columns: ["seats"] },
};

/** Statements whose last runs past the server's own time limit. */
export const tooSlow = {
  PostgreSQL: ["set local statement_timeout = 500", "select 1 from pg_sleep(20)"],
  MariaDB: [
    "set statement max_statement_time = 0.01 for select sum(seq % 7) from seq_1_to_9000000000",
  ],
  // A SLEEP that stands alone in its query ends without an error.
  MySQL: [
    "select /*+ max_execution_time(10) */ 1 from (select 1 union select 2) t where sleep(20)",
  ],
};
