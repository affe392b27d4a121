import { Kysely } from "kysely";
import * as pgCore from "drizzle-orm/pg-core";
import { expect, it } from "vitest";
import { specifyBehaviour } from "../database/followed/behaviour.js";
import { specifyVerdicts } from "../database/followed/verdicts.js";
import { eachProvider } from "../support/each-provider.js";
import { named } from "../support/libraries.js";

it("runs on this package's versions", async () => {
  const version = process.env.TACKLE_TEST_VERSIONS;
  expect(Kysely).toBe((await import(`kysely-${version}`)).Kysely);
  expect(pgCore.pgTable).toBe((await import(`drizzle-${version}/pg-core`)).pgTable);
});

for (const specify of [specifyVerdicts, specifyBehaviour]) {
  eachProvider(named("Kysely", "Drizzle"), specify);
}
