import eslint from "@eslint/js";
import { defineConfig } from "eslint/config";
import { tsImport } from "tsx/esm/api";
import tseslint from "typescript-eslint";

// From the source, so that a stale build cannot stop ESLint.
const { default: tackle } = await tsImport("./src/eslint/index.ts", import.meta.url);

const core = ["errors", "match", "scope", "trap", "tx"];

/** For each folder of src/, the other folders that it may import. */
const layers = {
  "core/errors": [],
  "core/match": ["errors"],
  "core/scope": ["errors", "match"],
  "core/trap": ["errors", "match", "scope"],
  "core/tx": ["errors", "match", "scope", "trap"],
  "database/sql": ["errors", "match"],
  "database/nesting": [...core, "sql"],
  "database/followed": [...core, "sql", "nesting"],
  "database/checked": [...core, "sql", "nesting"],
  "database/drivers": [...core, "sql", "nesting", "followed"],
  "database/providers": [...core, "sql", "nesting", "followed", "checked", "drivers"],
  "database/ambient": [...core, "nesting"],
  http: ["errors", "match"],
  eslint: [],
};

/** The only values that src/ imports from Node and from other packages. */
const runtimeImports = {
  "database/ambient": "node:async_hooks$",
  "database/providers": "(kysely|drizzle-orm|node:async_hooks)$",
};

const nameOf = (layer) => layer.split("/").at(-1);
const folderPattern = (names) => `^(\\.\\./)+(core/|database/)?(${names.join("|")})/`;

function importPatternsOf(layer) {
  const forbidden = Object.keys(layers)
    .filter((other) => other !== layer)
    .map(nameOf)
    .filter((name) => !layers[layer].includes(name));
  return [
    {
      regex: folderPattern(forbidden),
      message: "Imports point one way: see docs/project/architecture.md.",
    },
    {
      regex: `${folderPattern(["followed", "checked"])}(?!engine\\.js$)`,
      message: "Use an engine through its engine.ts.",
    },
    {
      regex: `^(?!${runtimeImports[layer] ?? "$"})[^.]`,
      allowTypeImports: true,
      message: "The library imports hardly more than types from Node and from other packages.",
    },
  ];
}

const importRules = Object.keys(layers).map((layer) => ({
  files: [`src/${layer}/**`],
  rules: {
    "@typescript-eslint/no-restricted-imports": ["error", { patterns: importPatternsOf(layer) }],
  },
}));

const closedEngine = {
  files: ["src/database/{providers,drivers}/**"],
  rules: {
    "no-restricted-properties": [
      "error",
      { property: "engineSession", message: "Add what you need to followed/engine.ts instead." },
    ],
  },
};

export default defineConfig(
  { ignores: ["dist", ".types", "reports", ".stryker-tmp", "spec/*/generated"] },
  eslint.configs.recommended,
  tseslint.configs.strictTypeChecked,
  {
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      // Passing on any thrown value unchanged is this library's job.
      "@typescript-eslint/only-throw-error": "off",
      "@typescript-eslint/prefer-promise-reject-errors": "off",
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "@typescript-eslint/no-unused-vars": [
        "error",
        { argsIgnorePattern: "^_", varsIgnorePattern: "^_" },
      ],
    },
  },
  {
    files: ["src/**"],
    rules: {
      "@typescript-eslint/explicit-module-boundary-types": "error",
      curly: ["error", "multi-line"],
    },
  },
  importRules,
  closedEngine,
  { files: ["examples/**"], extends: [tackle.configs.recommendedTypeChecked] },
  {
    // Specs carry no annotations and pass wrong values on purpose.
    files: ["spec/**", "**/*.js"],
    extends: [tseslint.configs.disableTypeChecked],
    rules: {
      "no-undef": "off",
      "@typescript-eslint/ban-ts-comment": ["error", { minimumDescriptionLength: 3 }],
      "@typescript-eslint/no-extraneous-class": "off",
    },
  },
);
