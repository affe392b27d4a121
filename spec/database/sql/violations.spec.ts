import { findError, TxOutcomeUnknownError } from "tackle";
import { readOnlyViolation, violationOf } from "tackle/sql";
import { expect, it } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { rejectionOf } from "../../support/helpers.js";
import { libraries } from "../../support/libraries.js";
import { specifyViolations } from "./violations.js";

eachProvider(libraries, (t) => {
  specifyViolations(t);

  t.onMysqlFamily("does not take every forbidding option for read-only", async () => {
    const signal = (option) =>
      rejectionOf(
        t.sql(
          t.client.root,
          `signal sqlstate 'HY000' set mysql_errno = 1290, message_text = 'The MariaDB server is running with the ${option} option'`,
        ),
      );
    const isReadOnly = async (option) =>
      findError(await signal(option), readOnlyViolation) !== undefined;
    expect([await isReadOnly("--read-only"), await isReadOnly("--secure-file-priv")]).toEqual([
      true,
      false,
    ]);
  });
});

it("gives undefined for anything else, and for an outcome that is not known", () => {
  const others = [
    undefined,
    "23505",
    new Error("UNIQUE constraint failed: a.b"),
    { code: "P2002" },
    new TxOutcomeUnknownError({ code: "23505" }),
  ];
  expect(others.map(violationOf)).toEqual(Array(5).fill(undefined));
});
