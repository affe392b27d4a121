import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import pg from "pg";
import { afterAll, expect, onTestFinished } from "vitest";
import { blocksOf } from "../manual/project.js";
import { startServer } from "../manual/server.js";

const serverUrl = process.env.TACKLE_TEST_POSTGRES_URL;

async function query(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}

/** An empty database for the current spec file. */
export async function createDatabase() {
  if (!serverUrl) throw new Error("Set TACKLE_TEST_POSTGRES_URL, or use `npm run test:stacks`");
  const name = `tackle_${randomUUID().slice(0, 8)}`;
  await query(serverUrl, `create database ${name}`);
  afterAll(() => query(serverUrl, `drop database ${name} with (force)`));
  const url = new URL(name, serverUrl).href;
  return { url, query: (text) => query(url, text) };
}

/** The packages that the `npm install` commands of a page name. */
function packagesOf(blocks) {
  return blocks
    .filter(({ language }) => language === "sh")
    .flatMap(({ code }) => [...code.matchAll(/^npm install (?:-D )?(.*)/gm)])
    .flatMap(([, names]) => names.split(" "));
}

/**
 * The project that a reader has after following a page, outside the checkout. It has each block whose
 * first line names a file, and only the packages that the page or its `starter` project installs.
 */
export function followPage(page, starter, env) {
  const folder = fs.mkdtempSync(join(tmpdir(), "tackle-stack-"));
  afterAll(() => fs.rmSync(folder, { recursive: true }));
  function place(name) {
    const path = join(folder, name);
    fs.mkdirSync(dirname(path), { recursive: true });
    return path;
  }
  const write = (name, text) => fs.writeFileSync(place(name), text);

  const blocks = blocksOf(page);
  for (const [name, text] of Object.entries(starter.files)) write(name, text);
  for (const { language, code } of blocks) {
    if (language !== "sh" && language !== "console") write(/^\/\/ (\S+)\n/.exec(code)[1], code);
  }

  for (const name of [...starter.packages, ...packagesOf(blocks)]) {
    const installed = resolve("spec/stacks/node_modules", starter.aliases?.[name] ?? name);
    fs.symlinkSync(fs.realpathSync(installed), place(`node_modules/${name}`), "junction");
  }
  // Through a link, tackle would find the checkout's versions of its peers.
  for (const name of ["dist", "package.json"]) {
    fs.cpSync(name, place(`node_modules/tackle/${name}`), { recursive: true });
  }

  const options = { cwd: folder, env: { ...process.env, NO_COLOR: "1", ...env } };
  return {
    copy: (from, name) => fs.cpSync(from, place(name)),
    transcript: blocks.find(({ language }) => language === "console").code,

    /** Runs `node`, expects it to exit by itself with success, and gives all that it printed. */
    async run(...args) {
      const { error, output } = await new Promise((done) => {
        execFile(process.execPath, args, { ...options, timeout: 170_000 }, (error, ...texts) =>
          done({ error, output: texts.join("") }),
        );
      });
      expect(error, output).toBeNull();
      return output;
    },

    async serve(...args) {
      const server = await startServer(args, options);
      onTestFinished(server.stop);
      return server;
    },
  };
}
