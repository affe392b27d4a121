// Builds, unless dist/ is newer than all that it is made from. Most scripts start with this.
import { execSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));
const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs;

// The folders count too, as deleting a file changes only its folder.
const sources = readdirSync(join(root, "src"), { recursive: true }).map((path) => `src/${path}`);
const settings = ["tsup.config.ts", "tsconfig.json", "tsconfig.build.json", "package-lock.json"];
const lastChange = Math.max(...["src", ...sources, ...settings].map(changedAt));

// A build that failed or was interrupted lacks one of these.
const outputs = ["index.js", "index.cjs", "index.d.ts", "index.d.cts"];
const isFresh = outputs.every((name) => changedAt(`dist/${name}`) > lastChange);

if (!isFresh) execSync("npm run --silent build", { cwd: root, stdio: "inherit" });
