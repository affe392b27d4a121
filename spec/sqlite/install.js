// Installs better-sqlite3, and links it where knex and the examples look for it. It is not among the
// project's own packages, because a git install gets all of those, and this one may have to compile.
import { execSync } from "node:child_process";
import { existsSync, rmSync, symlinkSync } from "node:fs";
import { fileURLToPath } from "node:url";

const at = (path) => fileURLToPath(new URL(path, import.meta.url));
const link = at("../../node_modules/better-sqlite3");

if (!existsSync(link)) {
  console.log("Installing better-sqlite3, which can take a few minutes");
  execSync("npm ci --loglevel warn", { cwd: at("."), stdio: "inherit" });
  rmSync(link, { force: true }); // A link that leads nowhere.
  symlinkSync(at("node_modules/better-sqlite3"), link, "junction");
}
