// The programs in programs/ are bundled with the build and the top level's drivers, as a user's would be.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { onTestFinished } from "vitest";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

async function bundle(program, options) {
  const { outputFiles } = await build({
    entryPoints: [here(`programs/${program}`)],
    bundle: true,
    format: "esm",
    platform: "node",
    write: false,
    logLevel: "error",
    // Without this, esbuild would take this folder's package for the one that "tackle" names.
    alias: { tackle: here("../../dist") },
    ...options,
  });
  return outputFiles[0].text;
}

/** Runs a program on Bun, and gives what it prints as JSON. */
export async function runOnBun(program, env = {}) {
  const running = promisify(execFile)(here("node_modules/.bin/bun"), ["--no-install", "run", "-"], {
    env: { ...process.env, DO_NOT_TRACK: "1", ...env },
  });
  running.child.stdin.end(await bundle(program, { external: ["bun", "bun:*"] }));
  return JSON.parse((await running).stdout);
}

/** Runs a worker on workerd until the spec ends, and gives a function that gets a path's JSON. */
export async function startWorker(program, options = {}) {
  const script = await bundle(program, {
    conditions: ["workerd"],
    external: ["cloudflare:*"],
    // The drivers are CommonJS, and require Node's modules.
    banner: {
      js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom("/");',
    },
  });
  const settings = convertV4MiniflareOptions({
    modules: [{ type: "ESModule", path: "worker.js", contents: script }],
    compatibilityDate: "2026-12-01",
    compatibilityFlags: ["nodejs_compat"],
    // Miniflare would otherwise fetch from Cloudflare, and report to it.
    cf: false,
    telemetry: { enabled: false },
    ...options,
  });
  const worker = new Miniflare(settings);
  onTestFinished(() => worker.dispose());
  return async (path = "/") => {
    const response = await worker.dispatchFetch(`http://localhost${path}`);
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  };
}
