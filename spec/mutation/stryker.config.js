// Paths start at the project's root, where `npm run test:mutation` runs.
const isCore = process.env.TACKLE_MUTATE === "core";

export default {
  testRunner: "vitest",
  plugins: [import.meta.resolve("@stryker-mutator/vitest-runner")],
  vitest: { configFile: "spec/mutation/vitest.config.ts", related: false },
  mutate: [isCore ? "src/{match,scope,trap,tx}/**/*.ts" : "src/connection/**/*.ts"],
  ignorePatterns: ["spec/**/node_modules", "spec/{hosts,orms}"],
  // Stryker would need TypeScript beside itself to rewrite this file, and the specs do not read it.
  tsconfigFile: "none",
  reporters: ["clear-text", "html", "json", "progress-append-only"],
  clearTextReporter: { reportTests: false, logTests: false },
  thresholds: { break: isCore ? 90 : 70 },
  concurrency: isCore ? 2 : 5,
};
