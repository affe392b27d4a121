import { resolve } from "node:path";
import { Linter } from "eslint";
import plugin from "tackle/eslint";
import ts from "typescript";
import tseslint from "typescript-eslint";
import { expect } from "vitest";

// Inside the package, so that "tackle" resolves to its build.
const folder = resolve("spec/eslint/project");
const options = {
  strict: true,
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.NodeNext,
  lib: ["lib.es2022.d.ts", "lib.esnext.disposable.d.ts"],
  types: [],
  experimentalDecorators: true,
  skipLibCheck: true,
};
const libraries = new Map();

/** A program of files that are in memory only. It must compile, or its types would mean nothing. */
export function programOf(files) {
  const texts = new Map(Object.entries(files).map(([name, text]) => [resolve(folder, name), text]));
  const host = ts.createCompilerHost(options);
  const { fileExists, getSourceFile } = host;
  host.directoryExists = undefined;
  host.fileExists = (name) => texts.has(name) || fileExists(name);
  host.readFile = (name) => texts.get(name) ?? ts.sys.readFile(name);
  host.getSourceFile = (name, ...rest) => {
    if (texts.has(name)) return getSourceFile(name, ...rest);
    if (!libraries.has(name)) libraries.set(name, getSourceFile(name, ...rest));
    return libraries.get(name);
  };
  const program = ts.createProgram([...texts.keys()], options, host);
  const faults = [...texts.keys()]
    .map((name) => program.getSourceFile(name))
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]);
  expect(ts.formatDiagnostics(faults, host)).toBe("");
  return program;
}

/** One rule's reports on one file: with types if there is a program, and as JavaScript if its name says so. */
export function lint(rule, code, { name = "main.ts", program } = {}) {
  const parserOptions = program ? { programs: [program] } : {};
  const languageOptions = name.endsWith(".ts") ? { parser: tseslint.parser, parserOptions } : {};
  const config = {
    files: ["**/*.{js,cjs,ts}"],
    plugins: { tackle: plugin },
    languageOptions,
    rules: { [`tackle/${rule}`]: "error" },
  };
  const reports = new Linter().verify(code, config, resolve(folder, name));
  expect(reports.filter(({ ruleId }) => !ruleId)).toEqual([]);
  return reports;
}

export function lintTyped(rule, code) {
  return lint(rule, code, { program: programOf({ "main.ts": code }) });
}

/** Expects one report on each line that ends in `// reported`, and no other. */
export function expectMarked(rule, code, settings) {
  const lines = code.split("\n");
  const reported = lint(rule, code, settings).map(({ line }) => lines[line - 1]);
  expect(reported).toEqual(lines.filter((line) => line.endsWith("// reported")));
}

/** The same, with types, for the files of a program or for its one file. */
export function expectMarkedTyped(rule, source) {
  const files = typeof source === "string" ? { "main.ts": source } : source;
  const program = programOf(files);
  for (const [name, code] of Object.entries(files)) expectMarked(rule, code, { name, program });
}

/** The code after each of a report's suggestions. */
export function suggested(code, { suggestions = [] }) {
  return suggestions.map(({ fix: { range, text } }) =>
    [code.slice(0, range[0]), text, code.slice(range[1])].join(""),
  );
}
