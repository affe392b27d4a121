import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { databases } from "./support/store.js";

const command = (example, args) => ["--import", "tsx", `examples/${example}`, ...args];

function run(example, ...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, command(example, args), (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, lines: stdout.trim().split("\n"), stderr }),
    );
  });
}

function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "tackle-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

describe("the ledger", () => {
  it.each(databases)(
    "answers each request and keeps only the first transfer: $name",
    async ({ url }) => {
      const { code, lines, stderr } = await run("ledger/main.ts", ...(url ? [url] : []));
      expect([code, stderr]).toEqual([0, ""]);
      const answers = lines.map((line) => /^ {2}(\d{3}) (.*)/.exec(line)).filter(Boolean);
      expect(answers.map(([, status, body]) => [Number(status), JSON.parse(body)])).toEqual([
        [201, { id: "t1", from: "checking", to: "savings", amount: 30 }],
        [422, expect.objectContaining({ missing: 430 })],
        [404, expect.objectContaining({ account: "offshore" })],
        [409, expect.objectContaining({ title: "Conflict" })],
        [400, expect.objectContaining({ title: "Bad Request" })],
        [500, { title: "Internal Server Error", status: 500 }],
        [
          200,
          [
            { name: "checking", balance: 70 },
            { name: "savings", balance: 30 },
          ],
        ],
      ]);
      expect(lines).toContain("  caught: InsufficientFunds");
      expect(lines).toContain("  caught: DuplicateTransfer");
      expect(lines).toContain("  logged: TypeError: a bug, after emptying every account");
    },
  );

  it("keeps serving with --serve, and cleans up when interrupted", async () => {
    const folder = temporaryFolder();
    const env = { ...process.env, TMPDIR: folder };
    const child = spawn(process.execPath, command("ledger/main.ts", ["--serve"]), { env });
    onTestFinished(() => child.kill());
    const [origin] = /http:\S+/.exec(String((await once(child.stdout, "data"))[0]));
    const post = (body) =>
      fetch(`${origin}/transfers`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(body),
      });
    const order = { id: "a", from: "checking", to: "savings'; drop table x; --", amount: 1 };
    expect(await (await post(order)).json()).toMatchObject({ status: 404, account: order.to });
    expect((await post({ ...order, amount: -1 })).status).toBe(400);
    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([0, null]);
    expect(readdirSync(folder).filter((name) => name.startsWith("ledger"))).toEqual([]);
  });

  it("says what is wrong with a URL", async () => {
    expect(await run("ledger/main.ts", "redis://x")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("postgres://"),
    });
  });
});

it.each([
  ['{ "é": 1 }', "utf8", 0],
  ['\ufeff{ "é": 1 }', "utf8", 0],
  ['\ufeff{ "é": 1 }', "utf16le", 0],
  ['{ "é": 1 }', "latin1", 65],
  ["{", "utf8", 65],
])("the CLI reads %j in %s with exit code %i", async (text, encoding, code) => {
  const path = join(temporaryFolder(), "in.json");
  writeFileSync(path, text, encoding);
  expect(await run("cli.ts", path)).toMatchObject({ code, lines: [code ? "" : '{"é":1}'] });
});

it("the CLI has exit codes for no argument and for no file", async () => {
  expect(await run("cli.ts")).toMatchObject({ code: 64, stderr: expect.stringContaining("Usage") });
  expect(await run("cli.ts", "/no/such/file")).toMatchObject({ code: 66 });
});

it.each([
  [
    "batch.ts",
    [
      "imported 12",
      "imported 100",
      "skipped: 140 is out of the range [0, 100]",
      "skipped: not a number",
    ],
  ],
  [
    "ambient-orders.ts",
    [
      "receipt for order 1",
      "order 2 failed: Only 1 left of tea",
      "receipt for order 3",
      "orders: 1, 3; tea left: 0",
    ],
  ],
  [
    "using-scope.ts",
    ["failed: true", "cleaned up", "handled: the template is missing", "the program goes on"],
  ],
  [
    "file-provider.ts",
    [
      "v1: committed",
      "v2: rolled back, as the style sheet did not build",
      "on disk: v1 v1/index.html v1/style.css",
    ],
  ],
])("%s prints what it should", async (example, lines) => {
  expect(await run(example)).toEqual({ code: 0, lines, stderr: "" });
});

it("the tests of ambient-orders.ts pass, each in its sandbox", async () => {
  const { code, lines, stderr } = await run("ambient-orders.test.ts");
  expect([code, stderr]).toEqual([0, ""]);
  expect(lines).toContainEqual(expect.stringMatching(/ pass 2\b/));
});
