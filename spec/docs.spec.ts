import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import * as core from "tackle";
import * as http from "tackle/http";
import * as sql from "tackle/sql";
import { expect, it } from "vitest";
import { diagnose } from "./support/compile.js";

const filesIn = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name}`);
const read = (path) => readFileSync(path, "utf8");
const pages = ["README.md", "CHANGELOG.md", ...filesIn("docs", ".md")];
const entries = {
  tackle: core,
  "tackle/http": http,
  "tackle/sql": sql,
  "tackle/knex": { useKnex: 1 },
};

/** Pages show their imports. A doc comment is read beside its function, and leaves them out. */
const impliedImports = Object.entries(entries)
  .map(([entry, names]) => `import { ${Object.keys(names).join()} } from "${entry}";`)
  .join("");

/** These pages show whole programs, which their own specs compile beside the libraries they use. */
const compiledElsewhere = /^docs\/(tutorial\.md|stacks\/|guides\/orm-recipes\.md)/;

function blocksOf(path) {
  const isSource = path.endsWith(".ts");
  const text = isSource ? read(path).replace(/^ *\* ?/gm, "") : read(path);
  return [...text.matchAll(/```(?:ts|typescript)\n([^]*?)```/g)].flatMap(({ 1: code, index }) => {
    if (compiledElsewhere.test(path)) return [];
    const line = text.slice(0, index).split("\n").length;
    const name = `${path.replaceAll("/", "_")}_line_${line}`;
    return [[name, `${isSource ? impliedImports : ""}${code}\nexport {};`]];
  });
}

it("every TypeScript block in the README, the docs and the doc comments compiles", () => {
  const blocks = [...pages, ...filesIn("src", ".ts")].flatMap(blocksOf);
  expect(diagnose(blocks)).toBe("");
  expect(blocks.length).toBeGreaterThan(30);
}, 120_000);

const apiPage = "docs/reference/api.md";
const packageEntries = Object.entries(JSON.parse(read("package.json")).exports)
  .filter(([path]) => path !== "./package.json")
  .map(([path, { import: built }]) => [path.replace(".", "tackle"), built.types]);

/** The lint plugin is a default export, which has no name to look for. */
const isNamed = (name) => name !== "default";

it.each(packageEntries)("the API reference names every export and type of %s", (_entry, types) => {
  const names = [...read(types).matchAll(/^export \{(.*?)\}/gm)]
    .flatMap(([, list]) => list.split(","))
    .map((item) => item.trim().split(" ").at(-1));
  expect(names.length).toBeGreaterThan(0);
  const isListed = (name) => new RegExp(`\`(new )?${name}[\`(<]`).test(read(apiPage));
  expect(names.filter(isNamed).filter((name) => !isListed(name))).toEqual([]);
});

const anchorOf = (title) =>
  title
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");

/** Whether a text's code blocks use a name. Importing it is not enough. */
const usesInCode = (text, name) =>
  [...text.matchAll(/```\w+\n([^]*?)```/g)].some(([, code]) =>
    new RegExp(`\\b${name}\\b`).test(code.replace(/^import .*/gm, "")),
  );

/** The section to which the API page's entry for a name links as its example. */
function exampleFor(name) {
  const entry = new RegExp(
    `^- \`(?:new |\\w+\\.)?${name}[\`(<][^]*?\\[Example\\]\\((.*?)#(.*?)\\)`,
    "m",
  );
  const [, file, anchor] = entry.exec(read(apiPage)) ?? [];
  if (!file) return "";
  const sections = read(resolve(dirname(apiPage), file)).split(/^#+ /m);
  return sections.find((section) => anchorOf(section.split("\n")[0]) === anchor) ?? "";
}

it.each(packageEntries)(
  "the API reference links each export of %s to an example",
  async (entry) => {
    const names = Object.keys(await import(entry)).filter(isNamed);
    expect(names.filter((name) => !usesInCode(exampleFor(name), name))).toEqual([]);
  },
);

it("the API reference links each method to an example", () => {
  const methods = [...read(apiPage).matchAll(/^- `\w+\.(\w+)/gm)].map(([, name]) => name);
  expect(methods).toContain("otherwise");
  expect(methods.filter((name) => !usesInCode(exampleFor(name), name))).toEqual([]);
});

it.each(["afterRollback", "trustStatus", "format", "recommendedTypeChecked"])(
  "%s appears in an example",
  (name) => expect(pages.filter((page) => usesInCode(read(page), name))).not.toEqual([]),
);

it.each(pages)("the links in %s lead to files", (page) => {
  const targets = [...read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(
    ([, target]) => target,
  );
  expect(targets.filter((target) => !existsSync(resolve(dirname(page), target)))).toEqual([]);
});

const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) => anchorOf(title));

it.each(pages)("the links in %s lead to headings", (page) => {
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#([^)]+)/g)].filter(
    ([, file, anchor]) => !anchorsOf(file ? resolve(dirname(page), file) : page).includes(anchor),
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
