import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { before, describe, it } from "node:test";
import { buildSync } from "esbuild";
import { node, run, tool } from "../commands.js";
import { createConsumer, typeCheck } from "../consumer.js";
import { scratch } from "../packed.js";

describe("with no optional peer installed", () => {
  const expected =
    "cleaned, CallFailedError, heard, TypeError, rolled back, TimeoutError, rolled back, committed, 400";
  let folder;
  before(async () => (folder = await createConsumer("bare")));

  it("loads tackle, tackle/sql and tackle/http as ESM and CommonJS", async () => {
    const program = `Promise.all([require, (name) => import(name)].flatMap((load) =>
      ["tackle", "tackle/sql", "tackle/http"].map(load)))
      .then((all) => console.log(all.map((each) => Object.keys(each).length).join()))`;
    assert.equal(await node(folder, "-e", program), "27,14,2,27,14,2");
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
