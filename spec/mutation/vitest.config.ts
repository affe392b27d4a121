import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

/** For each part, the specs that run it, without those that wait for seconds. */
const specs = {
  core: [
    "spec/core/{errors,match,scope,trap,tx}/*.spec.ts",
    "spec/database/providers/knex/savepoints.spec.ts",
  ],
  followed: [
    "spec/database/followed/{verdicts,texts,answers,behaviour,sqlite}.spec.ts",
    "spec/database/providers/knex/{neighbours,options,other-drivers,outcomes,savepoints,server-ends-it,streams,wrappers}.spec.ts",
    "spec/database/ambient/sandbox.spec.ts",
  ],
};

// Only knex runs here, and loading the other libraries for each mutant would take longer than the specs.
const unused = { find: /^(drizzle-orm.*|kysely|tackle\/kysely)$/, replacement: "node:util" };

export default defineConfig({
  resolve: { alias: [unused, ...base.resolve.alias] },
  test: {
    include: specs[process.env.TACKLE_MUTATE],
    exclude: ["spec/core/match/compiler-messages.spec.ts", "spec/core/errors/secrets.spec.ts"],
    env: { TACKLE_TEST_BRIEF: "1" },
    isolate: false,
    restoreMocks: true,
    testTimeout: process.env.TACKLE_MUTATE === "core" ? 30_000 : 3000,
  },
});
