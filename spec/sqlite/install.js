// Installs better-sqlite3, and links it where knex and the examples look for it. It is not among the
// project's own packages, because a git install gets all of those, and this one may have to compile.
import { execSync } from "node:child_process";
import { existsSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { fileURLToPath } from "node:url";

const at = (path) => fileURLToPath(new URL(path, import.meta.url));

// Version 13 comes with its binaries, but crashes on Node 20.
const isOldNode = Number.parseInt(process.versions.node) < 22;
const folder = isOldNode ? "node-20/" : "./";
const installed = at(`${folder}node_modules/better-sqlite3`);
const link = at("../../node_modules/better-sqlite3");

if (!existsSync(installed)) {
  console.log(`Installing better-sqlite3${isOldNode ? ", which can take a few minutes" : ""}`);
  execSync("npm ci --loglevel warn", { cwd: at(folder), stdio: "inherit" });
}
if (!existsSync(link) || realpathSync(link) !== realpathSync(installed)) {
  rmSync(link, { force: true });
  symlinkSync(installed, link, "junction");
}
