import { execFile } from "node:child_process";
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const tool = (path) => join(root, "spec/package/node_modules", path);

/** Runs a command and gives its output. If it fails, the error has the output. */
export async function run(cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd, timeout: 900_000 })).stdout.trim();
  } catch (error) {
    throw new Error(`${command} failed:\n${error.stdout}`, { cause: error });
  }
}

const installs = new Map();

async function install(folder, source) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  await run(folder, "npm", "install", source);
  return folder;
}

/** An empty project outside the checkout, with tackle installed from `source`, and the programs. */
export async function createConsumer(folder, source) {
  // An install takes seconds, so each source has one, which is copied.
  if (!installs.has(source)) installs.set(source, install(`${folder} original`, source));
  cpSync(await installs.get(source), folder, { recursive: true });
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
