// Paths start at the project's root, where `npm run test:mutation` runs.
import { readdirSync, readFileSync } from "node:fs";

const isCore = process.env.TACKLE_MUTATE === "core";
const folders = isCore
  ? ["core/match", "core/scope", "core/trap", "core/tx"]
  : ["database/followed"];
const step = Number(process.env.TACKLE_MUTATE_EVERY ?? 1);

const files = folders
  .flatMap((folder) =>
    readdirSync(`src/${folder}`, { recursive: true }).map((name) => `src/${folder}/${name}`),
  )
  .filter((path) => path.endsWith(".ts"))
  .sort();

/** The ranges of lines between a file's blank lines. */
function paragraphsOf(path) {
  let next = 1;
  return readFileSync(path, "utf8")
    .split("\n\n")
    .map((text) => {
      const first = next;
      next += text.split("\n").length + 1;
      return `${path}:${first}-${next - 2}`;
    });
}

export default {
  testRunner: "vitest",
  plugins: [import.meta.resolve("@stryker-mutator/vitest-runner")],
  vitest: { configFile: "spec/mutation/vitest.config.ts", related: false },
  mutate: step === 1 ? files : files.flatMap(paragraphsOf).filter((_, index) => index % step === 0),
  ignorePatterns: ["spec/**/node_modules", "spec/{hosts,orms}"],
  // Stryker would need TypeScript beside itself to rewrite this file, and the specs do not read it.
  tsconfigFile: "none",
  reporters: ["clear-text", "html", "json", "progress-append-only"],
  clearTextReporter: { reportTests: false, logTests: false },
  thresholds: { break: isCore ? 90 : 70 },
  concurrency: isCore ? 2 : 5,
};
