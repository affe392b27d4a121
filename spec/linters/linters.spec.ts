import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";

const here = (name) => resolve("spec/linters/node_modules", name);
const typeScript7 = here("@typescript/native");

/** A user's project, outside this one, with a copy of the build and only the given packages. */
function project(packages, files) {
  const folder = mkdtempSync(join(tmpdir(), "tackle-lint-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const name of ["package.json", "dist"]) {
    cpSync(name, join(folder, "node_modules/tackle", name), { recursive: true });
  }
  for (const [name, target] of Object.entries(packages)) {
    const link = join(folder, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(target, link);
  }
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);

  return (script, ...args) => {
    const { stdout, stderr } = spawnSync(process.execPath, [`node_modules/${script}`, ...args], {
      cwd: folder,
      encoding: "utf8",
    });
    expect(stderr).toBe("");
    return stdout;
  };
}

const eslintReports = (run, file) =>
  JSON.parse(run("eslint/bin/eslint.js", "--format=json", file))[0].messages.map(
    ({ ruleId, message }) => ruleId ?? message,
  );

/** One mistake for each rule that needs no types, and a namesake that is no mistake. */
const mistakes = `
  async function main(db) {
    trap(() => 1);
    await withTx(useKnex(db), (tx) => db("users").insert({ at: db.fn.now() }));
    using scope = openScope();
    scope.tackle(RangeError).with(() => {});
    ((trap) => { trap(); })(() => {});
    throw new RangeError();
  }`;
const asModule = `import { openScope, tackle, trap, withTx } from "tackle";
  import { useKnex } from "tackle/knex";${mistakes}`;
const asCommonJs = `const { openScope, trap, withTx } = require("tackle");
  const { useKnex } = require("tackle/knex");${mistakes}`;
const untyped = ["tackle/use-result", "tackle/no-root-in-tx", "tackle/no-throw-past-scope"];

const configs = {
  "eslint.config.mjs": `import tackle from "tackle/eslint";
    export default [tackle.configs.recommended];`,
  "eslint.config.cjs": `const tackle = require("tackle/eslint");
    module.exports = [tackle.configs.recommended];`,
};
const tsconfig = (options = {}) =>
  JSON.stringify({ compilerOptions: { module: "nodenext", target: "es2022", ...options } });

describe.each([
  ["9", here("eslint")],
  ["10", resolve("node_modules/eslint")],
])("on ESLint %s", (_version, eslint) => {
  it.each([
    ["eslint.config.mjs", "main.mjs", asModule],
    ["eslint.config.cjs", "main.cjs", asCommonJs],
  ])("recommended works from %s, in a project without TypeScript", (config, file, code) => {
    const run = project({ eslint }, { [config]: configs[config], [file]: code });
    expect(eslintReports(run, file)).toEqual(untyped);
  });

  it("the plugin's types fit a flat config, as ESM and as CommonJS, under TypeScript 7", () => {
    const config = `export const all = defineConfig(tackle.configs.recommended, { plugins: { tackle } });`;
    const run = project(
      { eslint, typescript: typeScript7 },
      {
        "tsconfig.json": tsconfig({ noEmit: true, skipLibCheck: true }),
        "esm.mts": `import { defineConfig } from "eslint/config";
          import tackle from "tackle/eslint"; ${config}`,
        "cjs.cts": `import { defineConfig } from "eslint/config";
          import tackle = require("tackle/eslint"); ${config}`,
      },
    );
    expect(run("typescript/bin/tsc")).toBe("");
  });
});

it("recommended works on ESLint where TypeScript is version 7", () => {
  const run = project(
    { eslint: here("eslint"), typescript: typeScript7 },
    { "eslint.config.mjs": configs["eslint.config.mjs"], "main.mjs": asModule },
  );
  expect(eslintReports(run, "main.mjs")).toEqual(untyped);
});

it.each([
  ["main.mjs", asModule],
  ["main.cjs", asCommonJs],
  ["main.ts", asModule.replace("main(db)", "main(db: Knex)")],
])("oxlint runs the recommended rules on %s, beside TypeScript 7", (file, code) => {
  const rules = Object.fromEntries(untyped.map((name) => [name, "error"]));
  const config = { jsPlugins: ["tackle/eslint"], categories: { correctness: "off" }, rules };
  const run = project(
    { oxlint: here("oxlint"), typescript: typeScript7 },
    { ".oxlintrc.json": JSON.stringify(config), [file]: code },
  );
  const { diagnostics } = JSON.parse(run("oxlint/bin/oxlint", "--format=json", file));
  const reports = diagnostics.map(({ code }) => code.replace(/\((.*)\)/, "/$1"));
  expect(reports.toSorted()).toEqual(untyped.toSorted());
});

it("the typed rules work on ESLint 9, with TypeScript 6 installed beside 7", () => {
  const names = ["eslint", "typescript", "@typescript/native", "typescript-eslint"];
  const run = project(Object.fromEntries(names.map((name) => [name, here(name)])), {
    "package.json": `{ "type": "module" }`,
    "tsconfig.json": tsconfig(),
    "eslint.config.js": `import tackle from "tackle/eslint";
      import tseslint from "typescript-eslint";
      const parserOptions = { projectService: true };
      export default [
        { files: ["*.ts"], languageOptions: { parser: tseslint.parser, parserOptions } },
        tackle.configs.recommendedTypeChecked,
      ];`,
    "errors.ts": `import { tackle } from "tackle";
      export class Base extends Error {}
      export class Sub extends Base {}
      export class Listed extends Error {}
      export class Lost extends Error {}
      const table = [{ type: Base }, { type: Listed }];
      export const isListed = (error: Error) => { for (const { type } of table) error instanceof type; };
      export const handlers = tackle(Base).with(() => 1);`,
    "main.ts": `import { handlers, Listed, Lost, Sub } from "./errors.js";
      handlers.otherwise(() => 2);
      export const longer = handlers.tackle(Sub).with(() => 2);
      export const fail = () => { throw Math.random() ? new Sub() : new Listed(); };
      throw new Lost();`,
  });
  expect(eslintReports(run, "main.ts")).toEqual([
    "tackle/use-result",
    "tackle/no-dead-rule",
    "tackle/handled-throws",
  ]);
});
