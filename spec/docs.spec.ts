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

it("the API reference names every export", () => {
  const names = Object.values(entries).flatMap(Object.keys);
  expect(
    names.filter((name) => !new RegExp(`\`${name}[\`(]`).test(read("docs/reference/api.md"))),
  ).toEqual([]);
});

it.each(pages)("the links in %s lead to files", (page) => {
  const targets = [...read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(
    ([, target]) => target,
  );
  expect(targets.filter((target) => !existsSync(resolve(dirname(page), target)))).toEqual([]);
});

const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

it.each(pages)("the links in %s lead to headings", (page) => {
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#([^)]+)/g)].filter(
    ([, file, anchor]) => !anchorsOf(file ? resolve(dirname(page), file) : page).includes(anchor),
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
