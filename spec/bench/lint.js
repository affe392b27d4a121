// What the plugin adds to typescript-eslint's recommendedTypeChecked, and how that grows with size.
// Each run is a process of its own, timed by the CPU that it uses. The time inside the rules is
// ESLint's figure, by the clock, and so needs a quiet machine.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { generate } from "./lint-project.js";

const size = Number(process.env.BENCH_LINES ?? 100_000);
const rounds = Number(process.env.BENCH_ROUNDS ?? 1);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Lints a folder, and prints the seconds in all, those inside tackle's rules, and its reports. */
async function lint(cwd, side) {
  const { ESLint } = await import("eslint");
  const { default: tseslint } = await import("typescript-eslint");
  const overrideConfig = [
    ...tseslint.configs.recommendedTypeChecked,
    { languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: cwd } } },
  ];
  if (side === "tackle") {
    const { default: tackle } = await import("../../dist/eslint.js");
    overrideConfig.push(tackle.configs.recommendedTypeChecked);
  }
  const eslint = new ESLint({ cwd, overrideConfigFile: true, overrideConfig, stats: true });
  const results = await eslint.lintFiles(["**/*.ts"]);
  const { user, system } = process.cpuUsage();
  const inRules = results
    .flatMap(({ stats }) => Object.entries(stats.times.passes[0].rules))
    .filter(([name]) => name.startsWith("tackle/"))
    .reduce((sum, [, { total }]) => sum + total, 0);
  const reports = results.flatMap(({ messages }) => messages.map(({ ruleId }) => ruleId));
  console.log(JSON.stringify({ all: (user + system) / 1e6, inRules: inRules / 1e3, reports }));
}

function measure(wanted) {
  const folder = mkdtempSync(join(tmpdir(), "tackle-lint-"));
  try {
    const { lines, unhandled } = generate(folder, wanted);
    const runs = { bare: [], tackle: [] };
    for (let round = 0; round < rounds; round++) {
      for (const side of round % 2 ? ["tackle", "bare"] : ["bare", "tackle"]) {
        const output = execFileSync(process.execPath, [process.argv[1], folder, side]);
        const run = JSON.parse(output);
        const expected = Array(side === "tackle" ? unhandled : 0).fill("tackle/handled-throws");
        assert.deepEqual(run.reports, expected);
        runs[side].push(run);
      }
    }
    const of = (side, figure) => median(runs[side].map((run) => run[figure]));
    const [bare, all, inRules] = [of("bare", "all"), of("tackle", "all"), of("tackle", "inRules")];
    console.log(
      `${lines} lines: ${all.toFixed(1)} s of CPU with tackle / ${bare.toFixed(1)} s without = ` +
        `${(all / bare).toFixed(2)}×; ${inRules.toFixed(2)} s inside tackle's rules`,
    );
    return { bare, all, inRules };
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
  console.log(`Ten times the size: ${growth("inRules")} inside the rules, ${growth("all")} in all`);
}
