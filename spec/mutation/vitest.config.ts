import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

// Only the specs that run the mutated source, and need no server.
export default defineConfig({
  resolve: { ...base.resolve },
  test: {
    include: ["spec/{errors,match,scope,trap,tx}/*.spec.ts", "spec/knex/savepoints.spec.ts"],
    restoreMocks: true,
    testTimeout: 30_000,
  },
});
