// Follows the README up to the tarball, in what stands for a fresh clone.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root, run, runAsUser } from "./commands.js";

export const scratch = mkdtempSync(join(tmpdir(), "tackle-package-"));
process.on("exit", () => rmSync(scratch, { recursive: true }));

export const readme = readFileSync(join(root, "README.md"), "utf8");

const [, section] = /^## Install\n([^]*?)^## /m.exec(readme);
const commands = [...section.matchAll(/```sh\n([^]*?)```/g)]
  .flatMap(([, block]) => block.split("\n"))
  .map((line) => line.replace(/#.*/, "").trim())
  .filter(Boolean);

/** How the README names the clone, in the commands that run in the user's project. */
export const placeholder = "/path/to/tackle";
export const installCommands = commands.filter((command) => command.includes(placeholder));
const packCommands = commands.slice(0, commands.indexOf(installCommands[0]));

export const clone = join(scratch, "tackle");
mkdirSync(clone);
await run(root, "bash", "spec/setup/copy-checkout.sh", clone);
// The install from git needs a commit.
await run(clone, "git", "init", "--quiet");
await run(clone, "git", "add", "--all");
const settings = ["user.name=test", "user.email=test@example.com", "commit.gpgSign=false"];
await run(clone, "git", ...settings.flatMap((each) => ["-c", each]), "commit", "--message", "Copy");

for (const command of packCommands) await runAsUser(clone, command);
export const tarball = join(
  clone,
  readdirSync(clone).find((name) => name.endsWith(".tgz")),
);
