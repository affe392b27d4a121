import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

export default defineConfig({
  resolve: { ...base.resolve },
  test: { include: ["spec/hosts/*.spec.ts"], restoreMocks: true, testTimeout: 30_000 },
});
