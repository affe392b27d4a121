import { execFile } from "node:child_process";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const tool = (path) => join(root, "spec/package/node_modules", path);

async function outputOf(command, args, options) {
  try {
    const { stdout } = await promisify(execFile)(command, args, { timeout: 900_000, ...options });
    return stdout.trim();
  } catch (error) {
    throw new Error(`${command} failed:\n${error.stdout}`, { cause: error });
  }
}

/** Runs a command and gives its output. If it fails, the error has the output. */
export const run = (cwd, command, ...args) => outputOf(command, args, { cwd });

export const node = (cwd, ...args) => run(cwd, process.execPath, ...args);

/** Runs a line of shell with this package's npm, pnpm and Bun, and without the checkout's tools. */
export function runAsUser(cwd, line) {
  const system = process.env.PATH.split(delimiter).filter(
    (path) => !path.endsWith("node_modules/.bin"),
  );
  const PATH = [tool(".bin"), ...system].join(delimiter);
  return outputOf("sh", ["-c", line], { cwd, env: { ...process.env, PATH, DO_NOT_TRACK: "1" } });
}
