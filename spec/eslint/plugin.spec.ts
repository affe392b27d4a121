import { Linter } from "eslint";
import plugin from "tackle/eslint";
import tseslint from "typescript-eslint";
import { expect, it } from "vitest";

const { recommended, recommendedTypeChecked } = plugin.configs;
const dropped = `import { trap } from "tackle"; trap(work);`;
const rulesBroken = (configs, name) =>
  new Linter().verify(dropped, configs, name).map(({ ruleId }) => ruleId);

it("recommended has the rules that need no types, and recommendedTypeChecked has all five", () => {
  const untyped = ["tackle/use-result", "tackle/no-root-in-tx", "tackle/no-throw-past-scope"];
  expect(Object.keys(recommended.rules)).toEqual(untyped);
  expect(Object.keys(recommendedTypeChecked.rules)).toEqual([
    ...untyped,
    "tackle/no-dead-rule",
    "tackle/handled-throws",
  ]);
});

it("both configs and the plugin itself can stand in one configuration", () => {
  const configs = [recommended, recommendedTypeChecked, { plugins: { tackle: plugin } }];
  expect(rulesBroken(configs, "main.js")).toEqual(["tackle/use-result"]);
});

it("a typed rule on a TypeScript file without types says what to set", () => {
  const configs = [{ ...tseslint.configs.base, files: ["*.ts"] }, recommendedTypeChecked];
  expect(() => rulesBroken(configs, "main.ts")).toThrow(
    /tackle\/no-dead-rule needs type information; .*projectService/,
  );
});

it("the typed rules skip the files that disableTypeChecked covers", () => {
  const { base, disableTypeChecked } = tseslint.configs;
  const configs = [{ ...base, files: ["*.ts"] }, recommendedTypeChecked, disableTypeChecked];
  expect(rulesBroken(configs, "main.ts")).toEqual(["tackle/use-result"]);
});
