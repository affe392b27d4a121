import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

export default defineConfig({
  resolve: { ...base.resolve },
  test: {
    include: ["spec/orms/*.spec.ts"],
    restoreMocks: true,
    testTimeout: 30_000,
    typecheck: {
      enabled: true,
      include: ["spec/orms/*.spec-d.ts"],
      tsconfig: "spec/orms/tsconfig.json",
    },
  },
});
