import { defineConfig } from "vitest/config";

// These specs run programs on Bun and workerd. The programs import the build.
export default defineConfig({
  test: { include: ["spec/runtimes/*.spec.ts"], testTimeout: 60_000, hookTimeout: 60_000 },
});
