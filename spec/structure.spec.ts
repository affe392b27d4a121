// The shape of the source, where ESLint cannot see it because it reads one file at a time.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";

const sources = new Map(
  readdirSync("src", { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => `src/${name.replaceAll("\\", "/")}`)
    .map((path) => [path, readFileSync(path, "utf8")]),
);

/** The files that a text imports or re-exports, types included. */
function importsOf(path, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
    .map(({ fileName }) => posix.join(posix.dirname(path), fileName).replace(/\.js$/, ".ts"));
}

function cyclesIn(files) {
  const cycles = [];
  const done = new Set();
  function visit(path, trail) {
    if (trail.includes(path)) cycles.push([...trail.slice(trail.indexOf(path)), path].join(" → "));
    if (trail.includes(path) || done.has(path)) return;
    for (const next of importsOf(path, files.get(path))) visit(next, [...trail, path]);
    done.add(path);
  }
  for (const path of files.keys()) visit(path, []);
  return cycles;
}

function topLevelNamesOf(path, text) {
  return ts
    .createSourceFile(path, text, ts.ScriptTarget.Latest)
    .statements.flatMap((statement) => statement.declarationList?.declarations ?? [statement])
    .flatMap(({ name }) => name?.text ?? name?.elements?.map((part) => part.name.text) ?? []);
}

it("no file imports itself by way of others, not even through types", () => {
  expect(cyclesIn(sources)).toEqual([]);
});

it("the search for cycles sees one that goes through a type", () => {
  const files = new Map([
    ["a.ts", 'import type { B } from "./b.js";'],
    ["b.ts", 'export { a } from "./a.js";'],
  ]);
  expect(cyclesIn(files)).toEqual(["a.ts → b.ts → a.ts"]);
});

it("no provider imports the files of another", () => {
  const providerOf = (path) => /^src\/database\/providers\/(\w+)\//.exec(path)?.[1];
  const crossings = [...sources].flatMap(([path, text]) =>
    importsOf(path, text)
      .filter((target) => providerOf(target) && providerOf(target) !== providerOf(path))
      .map((target) => `${path} → ${target}`),
  );
  expect(crossings).toEqual([]);
});

it("few top-level names stand in more than one file of the transaction code", () => {
  const names = [...sources]
    .filter(([path]) => /^src\/(database|core\/tx)\//.test(path))
    .flatMap(([path, text]) => [...new Set(topLevelNamesOf(path, text))]);
  const repeated = new Set(names.filter((name, index) => names.indexOf(name) !== index));
  expect(repeated.size, [...repeated].join(", ")).toBeLessThan(15);
});
