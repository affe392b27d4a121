import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { ESLint } from "eslint";
import plugin from "tackle/eslint";
import tseslint from "typescript-eslint";
import { afterAll, beforeAll, expect, it } from "vitest";

const tsconfig = (include, references = []) =>
  JSON.stringify({
    compilerOptions: { composite: true, module: "nodenext", lib: ["es2022"], types: [] },
    include,
    references: references.map((path) => ({ path })),
  });
const handler = `import { Gone } from "./errors.js"; export const isGone = (e: Error) => e instanceof Gone;`;
const thrower = `import { Gone } from "./errors.js"; throw new Gone();`;
const files = {
  "shop/tsconfig.json": tsconfig(["src"]),
  "shop/src/errors.ts": `export class Gone extends Error {}`,
  "shop/src/handler.ts": handler,
  "shop/src/main.ts": thrower,
  "shop/test/tsconfig.json": tsconfig(["."], [".."]),
  "shop/test/fake.ts": `import { Gone } from "../src/errors.js";
    class Fake extends Error {}
    throw Math.random() ? new Gone() : new Fake();`,
  "mail/tsconfig.json": tsconfig(["src"]),
  "mail/src/errors.ts": `export class Gone extends Error {}`,
  "mail/src/main.ts": thrower,
  "mail/src/generated.ts": `export const text = ${Array(20_000).fill("'a'").join(" + ")};`,
};

let folder, eslint;
beforeAll(() => {
  folder = realpathSync(mkdtempSync(join(tmpdir(), "tackle-lint-")));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  const parserOptions = {
    projectService: true,
    tsconfigRootDir: folder,
    disallowAutomaticSingleRunInference: true,
  };
  const overrideConfig = [
    { files: ["**/*.ts"], languageOptions: { parser: tseslint.parser, parserOptions } },
    plugin.configs.recommendedTypeChecked,
  ];
  eslint = new ESLint({ cwd: folder, overrideConfigFile: true, overrideConfig });
});
afterAll(() => rmSync(folder, { recursive: true }));

/** As an editor lints: from its buffer, in a process that lives on. */
async function reportsOn(name, text = files[name]) {
  const [{ messages }] = await eslint.lintText(text, { filePath: join(folder, name) });
  return messages.map(({ ruleId, message }) => ruleId ?? message);
}

it("each tsconfig has its own classes and handlers, however deep its generated code", async () => {
  expect(await reportsOn("shop/src/main.ts")).toEqual([]);
  expect(await reportsOn("mail/src/main.ts")).toEqual(["tackle/handled-throws"]);
}, 120_000);

it("a folder of tests is known as one under a tsconfig of its own", async () => {
  expect(await reportsOn("shop/test/fake.ts")).toEqual([]);
});

it("an edit to a handler changes the next report in another file", async () => {
  await reportsOn("shop/src/handler.ts", "export {};");
  expect(await reportsOn("shop/src/main.ts")).toEqual(["tackle/handled-throws"]);
  await reportsOn("shop/src/handler.ts", handler);
  expect(await reportsOn("shop/src/main.ts")).toEqual([]);
});
