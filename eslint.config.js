import eslint from "@eslint/js";
import { defineConfig } from "eslint/config";
import { tsImport } from "tsx/esm/api";
import tseslint from "typescript-eslint";

// From the source, so that a stale build cannot stop ESLint.
const { default: tackle } = await tsImport("./src/eslint/index.ts", import.meta.url);

/** What each folder of src/ may import, besides itself. */
const layers = {
  errors: [],
  match: ["errors"],
  scope: ["errors", "match"],
  trap: ["errors", "match", "scope"],
  tx: ["errors", "match", "scope", "trap"],
  sql: ["errors", "match"],
  http: ["errors", "match"],
  followed: ["errors", "match", "scope", "trap", "tx", "sql"],
  ambient: ["errors", "match", "tx"],
  checked: ["errors", "match", "scope", "trap", "tx", "sql"],
  providers: ["errors", "match", "scope", "trap", "tx", "sql", "followed", "checked"],
  eslint: [],
};

/** The only values that src/ imports from Node and from other packages. */
const runtimeImports = {
  ambient: "node:async_hooks$",
  providers: "(kysely|drizzle-orm|node:async_hooks)$",
};

const others = (layer, allowed) =>
  Object.keys(layers).filter((name) => name !== layer && !allowed.includes(name));

const importRules = Object.entries(layers).map(([layer, allowed]) => ({
  files: [`src/{,core/,database/}${layer}/**`],
  rules: {
    "@typescript-eslint/no-restricted-imports": [
      "error",
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(core/|database/)?(${others(layer, allowed).join("|")})/`,
            message: "Imports point one way: see docs/project/contributing.md.",
          },
          {
            regex: `^(?!${runtimeImports[layer] ?? "$"})[^.]`,
            allowTypeImports: true,
            message:
              "The library imports hardly more than types from Node and from other packages.",
          },
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ["dist", ".types", "reports", ".stryker-tmp", "spec/orms/generated"] },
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
