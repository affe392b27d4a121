import assert from "node:assert/strict";
import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { node, run, tool } from "../commands.js";
import { createConsumer, linkPeers } from "../consumer.js";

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
      const folder = await createConsumer(entry);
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
      const folder = await createConsumer(file);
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
    const folder = await createConsumer("newest kysely");
    symlinkSync(tool("kysely"), join(folder, "node_modules/kysely"));
    assert.equal(await run(folder, tool(".bin/node"), "kysely.js"), "TxAbortedError [1,3]");
  });
});
