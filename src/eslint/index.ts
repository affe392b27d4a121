import type { Linter, Rule } from "eslint";
import { handledThrows } from "./handled-throws.js";
import { noDeadRule } from "./no-dead-rule.js";
import { noRootInTx } from "./no-root-in-tx.js";
import { noThrowPastScope } from "./no-throw-past-scope.js";
import { useResult } from "./use-result.js";

interface Plugin {
  meta: { name: string; namespace: string };
  rules: Record<string, Rule.RuleModule>;
  configs: {
    /** The rules that need no type information. */
    recommended: Linter.Config;
    /** All the rules. They need typescript-eslint's parser, with type information. */
    recommendedTypeChecked: Linter.Config;
  };
}

const untyped = {
  "use-result": useResult,
  "no-root-in-tx": noRootInTx,
  "no-throw-past-scope": noThrowPastScope,
};
const rules = { ...untyped, "no-dead-rule": noDeadRule, "handled-throws": handledThrows };

/** The ESLint plugin. Add one of its `configs` to a flat config. */
const plugin: Plugin = {
  meta: { name: "tackle", namespace: "tackle" },
  rules,
  configs: { recommended: {}, recommendedTypeChecked: {} },
};

// ESLint refuses two different objects under one plugin's name, so each config holds this one.
function configOf(name: string, chosen: object): Linter.Config {
  const levels = Object.keys(chosen).map((rule) => [`tackle/${rule}`, "error"] as const);
  return { name: `tackle/${name}`, plugins: { tackle: plugin }, rules: Object.fromEntries(levels) };
}

plugin.configs.recommended = configOf("recommended", untyped);
plugin.configs.recommendedTypeChecked = configOf("recommendedTypeChecked", rules);

export default plugin;
