import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { onTestFinished } from "vitest";
import { startServer } from "./server.js";

/** The code blocks of a page, as `{ language, code }`. */
export const blocksOf = (page) =>
  [...readFileSync(page, "utf8").matchAll(/```(\w+)\n([^]*?)```/g)].map(([, language, code]) => ({
    language,
    code,
  }));

const packages =
  "@types better-sqlite3 drizzle-orm eslint express knex koa mysql2 pg tsx typescript typescript-eslint";

/** A reader's project outside the checkout, with the built tackle and the packages that the pages use. */
export function createProject() {
  const folder = mkdtempSync(join(tmpdir(), "tackle-manual-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const modules = join(folder, "node_modules");
  mkdirSync(modules);
  symlinkSync(resolve("."), join(modules, "tackle"), "junction");
  for (const name of packages.split(" ")) {
    symlinkSync(resolve("node_modules", name), join(modules, name), "junction");
  }

  const write = (name, text) => writeFileSync(join(folder, name), text);
  const compilerOptions = {
    strict: true,
    target: "es2022",
    module: "nodenext",
    skipLibCheck: true,
    noEmit: true,
    types: ["node"],
  };
  write("package.json", '{ "type": "module" }');
  write("tsconfig.json", JSON.stringify({ compilerOptions }));

  const node = (...args) =>
    new Promise((done) => {
      execFile(process.execPath, args, { cwd: folder }, (error, stdout, stderr) =>
        done({ code: error ? error.code : 0, stdout, stderr }),
      );
    });
  return {
    write,
    read: (name) => readFileSync(join(folder, name), "utf8"),
    run: (...args) => node("--import", "tsx", ...args),
    serve: (file) => startServer(["--import", "tsx", file], { cwd: folder }),
    typeCheck: () => node("node_modules/typescript/bin/tsc"),
    lint: (...args) => node("node_modules/eslint/bin/eslint.js", "--no-color", ...args),
  };
}
