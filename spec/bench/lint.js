// What the plugin adds to typescript-eslint's recommendedTypeChecked, and how that grows with size.
// Each run is a process of its own, timed by the CPU that it uses. Two processes differ by noise
// too, so the bare one then runs tackle's rules alone, on the types that it has worked out.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { generate } from "./lint-project.js";

const size = Number(process.env.BENCH_LINES ?? 100_000);
const rounds = Number(process.env.BENCH_ROUNDS ?? 1);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

let inRules = 0;
function timed(work) {
  return (argument) => {
    const start = cpuSeconds();
    const result = work(argument);
    inRules += cpuSeconds() - start;
    return result;
  };
}

function timeRule(rule) {
  const create = timed(rule.create);
  rule.create = (context) =>
    Object.fromEntries(Object.entries(create(context)).map(([name, on]) => [name, timed(on)]));
}

/** Lints a folder, and prints its seconds, those that tackle's rules take after it, and the reports. */
async function lint(cwd, side) {
  const { ESLint } = await import("eslint");
  const { default: tseslint } = await import("typescript-eslint");
  const { default: tackle } = await import("../../dist/eslint.js");
  const parserOptions = {
    projectService: true,
    tsconfigRootDir: cwd,
    disallowAutomaticSingleRunInference: true,
  };
  async function reportsOf(...configs) {
    const overrideConfig = [...configs, { files: ["**/*.ts"], languageOptions: { parserOptions } }];
    const eslint = new ESLint({ cwd, overrideConfigFile: true, overrideConfig });
    const results = await eslint.lintFiles(["**/*.ts"]);
    return results.flatMap(({ messages }) => messages.map(({ ruleId }) => ruleId));
  }

  const [theirs, ours] = [tseslint, tackle].map(({ configs }) => configs.recommendedTypeChecked);
  const reports = await reportsOf(...theirs, side === "tackle" ? ours : {});
  const all = cpuSeconds();
  if (side === "bare") {
    Object.values(tackle.rules).forEach(timeRule);
    reports.push(...(await reportsOf(tseslint.configs.base, ours)));
  }
  console.log(JSON.stringify({ all, inRules, reports }));
}

function measure(wanted) {
  const folder = mkdtempSync(join(tmpdir(), "tackle-lint-"));
  try {
    const { lines, unhandled } = generate(folder, wanted);
    const runs = { bare: [], tackle: [] };
    for (let round = 0; round < rounds; round++) {
      for (const side of round % 2 ? ["tackle", "bare"] : ["bare", "tackle"]) {
        const run = JSON.parse(execFileSync(process.execPath, [process.argv[1], folder, side]));
        assert.deepEqual(run.reports, Array(unhandled).fill("tackle/handled-throws"));
        runs[side].push(run);
      }
    }
    const of = (side, figure) => median(runs[side].map((run) => run[figure]));
    const [bare, all, own] = [of("bare", "all"), of("tackle", "all"), of("bare", "inRules")];
    console.log(
      `${lines} lines: ${all.toFixed(1)} s of CPU with tackle / ${bare.toFixed(1)} s without = ` +
        `${(all / bare).toFixed(2)}×; tackle's rules alone ${own.toFixed(2)} s = ` +
        `${((100 * own) / bare).toFixed(1)}%`,
    );
    return { bare, all, own };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

if (process.argv[2]) {
  await lint(process.argv[2], process.argv[3]);
} else {
  const [small, large] = [measure(size / 10), measure(size)];
  console.log(`The larger project ${large.all / large.bare <= 1.1 ? "meets" : "MISSES"} 1.1×`);
  const growth = (figure) => `${(large[figure] / small[figure]).toFixed(1)}×`;
  console.log(`Ten times the size: ${growth("own")} in tackle's rules, ${growth("all")} in all`);
}
