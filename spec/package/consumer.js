import assert from "node:assert/strict";
import { copyFileSync, cpSync, mkdtempSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { node, root, runAsUser, tool } from "./commands.js";
import { clone, installCommands, placeholder, scratch } from "./packed.js";

const installs = new Map();

async function install(command) {
  const folder = mkdtempSync(join(scratch, "installed-"));
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  await runAsUser(folder, command.replace(placeholder, clone));
  return folder;
}

/** An empty project outside the checkout, with the programs, and tackle installed by `command`. */
export async function createConsumer(name, command = installCommands[0]) {
  const folder = join(scratch, name);
  // An install takes seconds, so each command runs once, and its result is copied.
  if (!installs.has(command)) installs.set(command, install(command));
  cpSync(await installs.get(command), folder, { recursive: true, verbatimSymlinks: true });
  cpSync(join(root, "spec/package/programs"), folder, { recursive: true });
  return folder;
}

const peers =
  "knex better-sqlite3 express fastify koa hono pg mysql2 kysely drizzle-orm eslint @nestjs @types";

/** Links the checkout's copies of the peers, which saves compiling better-sqlite3 once more. */
export function linkPeers(folder, names = peers.split(" ")) {
  for (const name of names) {
    symlinkSync(join(root, "node_modules", name), join(folder, "node_modules", name));
  }
}

export async function typeCheck(folder, version, program, ...flags) {
  const files = ["mts", "cts"].map((extension) => `${program}.${extension}`);
  for (const file of files) copyFileSync(join(folder, `${program}.ts`), join(folder, file));
  const settings = "--strict --target es2022 --module node16 --declaration --outDir out".split(" ");
  const tsc = tool(`typescript-${version}/bin/tsc`);
  assert.equal(await node(folder, tsc, ...settings, ...flags, ...files), "");
}
