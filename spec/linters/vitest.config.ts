import { defineConfig } from "vitest/config";

// These specs run the linters' own commands on the build.
export default defineConfig({
  test: { include: ["spec/linters/*.spec.ts"], testTimeout: 120_000 },
});
