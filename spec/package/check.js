// The packed package, as its users get it. Run by `npm run test:package`.
import assert from "node:assert/strict";
import { once } from "node:events";
import {
  copyFileSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { createConsumer, linkPeers, root, run, tool } from "./consumer.js";

const scratch = mkdtempSync(join(tmpdir(), "tackle-package-"));
const [packed] = JSON.parse(
  await run(root, "npm", "pack", "--json", "--pack-destination", scratch),
);
const tarball = join(scratch, packed.filename);
after(() => rmSync(scratch, { recursive: true }));

const node = (folder, ...args) => run(folder, process.execPath, ...args);

async function typeCheck(folder, version, program, ...flags) {
  const files = ["mts", "cts"].map((extension) => `${program}.${extension}`);
  for (const file of files) copyFileSync(join(folder, `${program}.ts`), join(folder, file));
  const settings = "--strict --target es2022 --module node16 --declaration --outDir out".split(" ");
  const tsc = tool(`typescript-${version}/bin/tsc`);
  assert.equal(await node(folder, tsc, ...settings, ...flags, ...files), "");
}

describe("the tarball", () => {
  it("holds only what users need", () => {
    const needed =
      /^(dist\/[\w.-]+\.(c?js|d\.c?ts)|docs\/[\w-]+\.md|examples\/[\w/.-]+\.ts|README\.md|CHANGELOG\.md|LICENSE|package\.json)$/;
    assert.deepEqual(
      packed.files.filter(({ path }) => !needed.test(path)),
      [],
    );
  });

  it("holds whatever its pages link to", () => {
    const paths = packed.files.map(({ path }) => path);
    const targets = paths
      .filter((path) => path.endsWith(".md"))
      .flatMap((page) =>
        [...readFileSync(join(root, page), "utf8").matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(
          ([, link]) => join(page, "..", link),
        ),
      );
    assert.deepEqual(
      targets.filter((target) => !paths.some((path) => path.startsWith(target))),
      [],
    );
  });

  it("passes publint --strict", async () => {
    assert.match(await run(root, tool(".bin/publint"), "run", "--strict", tarball), /All good/);
  });

  it("passes attw", async () => {
    assert.match(await run(root, tool(".bin/attw"), tarball), /No problems found/);
  });

  it("keeps to the size limits", async (t) => {
    const sizes = await node(root, "spec/package/size.js");
    t.diagnostic(sizes);
    assert.match(sizes, /3500 B\n.*9000 B/);
  });
});

it("a git install, which gets the development packages, builds nothing native", () => {
  const { packages } = JSON.parse(readFileSync(join(root, "package-lock.json"), "utf8"));
  const scripted = Object.keys(packages).filter((path) => packages[path].hasInstallScript);
  // Both come with their binaries.
  assert.deepEqual(
    scripted.filter((path) => !/\/(esbuild|fsevents)$/.test(path)),
    [],
  );
});

describe("with no optional peer installed", () => {
  const expected =
    "cleaned, CallFailedError, heard, TypeError, rolled back, TimeoutError, rolled back, committed, 400";
  let folder;
  before(async () => (folder = await createConsumer(join(scratch, "bare"), tarball)));

  it("brings no other package", () => {
    const installed = readdirSync(join(folder, "node_modules"));
    assert.deepEqual(
      installed.filter((name) => !name.startsWith(".")),
      ["tackle"],
    );
  });

  it("loads tackle, tackle/sql and tackle/http as ESM and CommonJS", async () => {
    const program = `Promise.all([require, (name) => import(name)].flatMap((load) =>
      ["tackle", "tackle/sql", "tackle/http"].map(load)))
      .then((all) => console.log(all.map((each) => Object.keys(each).length).join()))`;
    assert.equal(await node(folder, "-e", program), "27,13,2,27,13,2");
  });

  for (const [runtime, binary] of [
    ["this Node", process.execPath],
    ["Node 24", tool(".bin/node")],
  ]) {
    it(`keeps a thousand ambient transactions apart, and retains none, on ${runtime}`, async () => {
      assert.equal(
        await run(folder, binary, "--expose-gc", "ambient.js"),
        "mixed up: 0, retained: 0",
      );
    });
  }

  it("knows the errors of node:sqlite, on Node 24", async () => {
    assert.deepEqual(JSON.parse(await run(folder, tool(".bin/node"), "node-sqlite.js")), [
      ["uniqueViolation", { table: "items", columns: ["id"] }],
      ["uniqueViolation", { table: "items", columns: ["n"] }],
      ["notNullViolation", { table: "items", columns: ["n"] }],
      ["checkViolation", { constraint: "positive" }],
      ["foreignKeyViolation", {}],
      ["readOnlyViolation", null],
    ]);
  });

  for (const version of ["oldest", "newest"]) {
    it(`type-checks on the ${version} TypeScript`, () => typeCheck(folder, version, "core"));
  }

  for (const [runtime, ...args] of [["node"], ["bun"], ["deno", "run", "--no-remote"]]) {
    it(`runs native using on ${runtime === "node" ? "Node 24" : runtime}`, async () => {
      assert.equal(await run(folder, tool(`.bin/${runtime}`), ...args, "smoke.js"), expected);
    });
  }

  it("runs bundled and lowered in headless Chromium", async (t) => {
    const options = { bundle: true, minify: true, format: "esm", target: "es2022", write: false };
    const [{ text }] = buildSync({
      entryPoints: [join(folder, "smoke.js")],
      ...options,
    }).outputFiles;
    const page = `<!doctype html><body><script type="module">${text}</script>`;
    const server = createServer((_req, res) =>
      res.setHeader("content-type", "text/html").end(page),
    );
    await once(server.listen(0, "127.0.0.1"), "listening");
    t.after(() => server.close());
    const flags = `--headless --disable-gpu --disable-quic --no-first-run --disable-sync
      --disable-background-networking --disable-component-update --virtual-time-budget=5000`;
    const dom = await run(
      folder,
      process.env.CHROMIUM ?? "chromium",
      ...flags.split(/\s+/),
      // Chromium does not start as root with its sandbox on.
      ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
      `--user-data-dir=${join(scratch, "chromium")}`,
      "--dump-dom",
      `http://127.0.0.1:${server.address().port}/`,
    );
    assert.ok(dom.includes(`<body>${expected}</body>`), dom.slice(0, 300));
  });
});

describe("with only its own peer installed", () => {
  for (const [entry, peer, name] of [
    ["pg", "pg", "usePg"],
    ["mysql2", "mysql2", "useMysql2"],
    ["kysely", "kysely", "useKysely"],
    ["drizzle", "drizzle-orm", "useDrizzle"],
    ["nest", "@nestjs", "exceptionFilter"],
    // It loads no package at all, not even Prisma.
    ["prisma", undefined, "usePrisma"],
    ["ambient", undefined, "ambient"],
    ["provider", undefined, "defineProvider"],
  ]) {
    it(`tackle/${entry} loads as ESM and CommonJS`, async () => {
      const folder = await createConsumer(join(scratch, entry), tarball);
      linkPeers(folder, peer ? [peer] : []);
      const program = `import("tackle/${entry}").then((esm) =>
        console.log([esm, require("tackle/${entry}")].flatMap(Object.keys).join()))`;
      assert.equal(await node(folder, "-e", program), `${name},${name}`);
    });
  }

  for (const [file, start] of [
    ["eslint.config.mjs", 'import tackle from "tackle/eslint"; export default'],
    ["eslint.config.cjs", 'const tackle = require("tackle/eslint"); module.exports ='],
  ]) {
    it(`tackle/eslint reports from ${file}, without TypeScript`, async () => {
      const folder = await createConsumer(join(scratch, file), tarball);
      linkPeers(folder, ["eslint"]);
      writeFileSync(join(folder, file), `${start} [tackle.configs.recommended];`);
      writeFileSync(join(folder, "dropped.js"), 'import { trap } from "tackle"; trap(() => 1);');
      await assert.rejects(
        node(folder, "node_modules/eslint/bin/eslint.js", "dropped.js"),
        /tackle\/use-result/,
      );
    });
  }

  it("tackle/kysely runs on the newest Kysely, on Node 24", async () => {
    const folder = await createConsumer(join(scratch, "newest kysely"), tarball);
    symlinkSync(tool("kysely"), join(folder, "node_modules/kysely"));
    assert.equal(await run(folder, tool(".bin/node"), "kysely.js"), "TxAbortedError [1,3]");
  });
});

for (const [name, source] of [
  ["the tarball", tarball],
  ["a git URL", `git+${pathToFileURL(root)}`],
]) {
  describe(`installed from ${name}, with the peers`, () => {
    let folder;
    before(async () => linkPeers((folder = await createConsumer(join(scratch, name), source))));

    for (const [format, load] of [
      ["ESM", "(name) => import(name)"],
      ["CommonJS", "(name) => require(name)"],
    ]) {
      it(`runs a trapTx program as ${format}`, async () => {
        const output = await node(folder, "-e", `require("./transaction.cjs")(${load})`);
        assert.equal(output, '[true,[{"id":1}]]');
      });
    }

    it("runs the README's first example", async () => {
      const [, code] = /```ts\n([^]*?)```/.exec(readFileSync(join(root, "README.md"), "utf8"));
      writeFileSync(join(folder, "readme.ts"), code);
      const promised = [...code.matchAll(/\/\/ → (.*)/g)].map(([, line]) => line);
      const output = await run(folder, join(root, "node_modules/.bin/tsx"), "readme.ts");
      assert.deepEqual(output.split("\n"), promised);
    });

    for (const version of source === tarball ? ["oldest", "newest"] : []) {
      // The peers' own declarations are not ours to check.
      it(`type-checks the adapters on the ${version} TypeScript`, () =>
        typeCheck(folder, version, "peers", "--skipLibCheck"));
    }
  });
}
