import { findError } from "tackle";
import * as artefacts from "tackle/sql";

const { violationOf, ...matchers } = artefacts;

/** Which artefacts match what `work` throws, and what `violationOf` tells of it. */
export async function describeFailure(work) {
  try {
    await work();
  } catch (error) {
    const kinds = Object.keys(matchers).filter((name) => findError(error, matchers[name]));
    return { kinds, violation: violationOf(error) };
  }
  return "no failure";
}

/** `send(sql)` must reach an empty database. Gives a description of each statement's failure. */
export async function provokeFailures(send) {
  await send(
    `create table people (
    id integer primary key, name varchar(9) not null, age integer, parent integer,
    constraint people_name unique (name), constraint people_age check (age > 0),
    constraint people_parent foreign key (parent) references people (id) on delete restrict
  )`.replace(/\s+/g, " "),
  );
  await send("insert into people values (1, 'a', 1, null), (2, 'b', 1, 1)");
  const statements = {
    duplicate: "insert into people values (3, 'a', 1, null)",
    null: "insert into people values (3, null, 1, null)",
    check: "insert into people values (3, 'c', 0, null)",
    orphan: "insert into people values (3, 'c', 1, 9)",
    parent: "delete from people where id = 1",
    misfit: "insert into people values ('nope', 'c', 1, null)",
    mistake: "select * from missing",
  };
  const failures = {};
  for (const [name, sql] of Object.entries(statements)) {
    failures[name] = await describeFailure(() => send(sql));
  }
  return failures;
}
