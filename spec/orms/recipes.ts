// The files that docs/guides/orm-recipes.md prints. The first line of each names it.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { randomUUID } from "node:crypto";
import { resolve } from "node:path";

const folder = resolve("spec/orms/generated/recipes");
const blocks = [
  ...readFileSync("docs/guides/orm-recipes.md", "utf8").matchAll(/```ts\n([^]*?)```/g),
];

mkdirSync(folder, { recursive: true });

export const recipeFiles = blocks.map(([, code]) => {
  const path = resolve(folder, /^\/\/ (\S+)/.exec(code)[1]);
  // Another spec file may be importing it.
  const draft = `${path}.${randomUUID()}`;
  writeFileSync(draft, code);
  renameSync(draft, path);
  return path;
});

const modules = await Promise.all(recipeFiles.map((path) => import(path)));

export const { addUser, useMikroOrm, usePostgres, useSequelize, useTypeorm } = Object.assign(
  {},
  ...modules,
);
