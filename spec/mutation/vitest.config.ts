import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

// Only the specs that run the mutated source, without those that wait for seconds.
export default defineConfig({
  resolve: { ...base.resolve },
  test: {
    include: [
      "spec/{errors,match,scope,trap,tx}/*.spec.ts",
      "spec/connection/{verdicts,behaviour}.spec.ts",
      "spec/knex/{neighbours,options,other-drivers,outcomes,savepoints,server-ends-it,streams}.spec.ts",
    ],
    exclude: ["spec/match/compiler-messages.spec.ts"],
    env: { TACKLE_TEST_BRIEF: "1" },
    restoreMocks: true,
    testTimeout: 5000,
  },
});
