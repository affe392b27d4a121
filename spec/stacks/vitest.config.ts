import { defineConfig } from "vitest/config";

// No alias to the source: each page's project gets a copy of the build, as a reader's does.
export default defineConfig({
  test: { include: ["spec/stacks/*.spec.ts"], testTimeout: 180_000, hookTimeout: 180_000 },
});
