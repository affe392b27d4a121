import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { before, describe, it } from "node:test";
import { node, root, run, runAsUser } from "../commands.js";
import { createConsumer, linkPeers, typeCheck } from "../consumer.js";
import { installCommands, readme, scratch } from "../packed.js";

it("the README installs the tarball with npm, pnpm and Bun, and then from git", () => {
  assert.deepEqual(
    installCommands.map((command) => /^(\w+) .*(\.tgz|git\+)/.exec(command).slice(1).join(" ")),
    ["npm .tgz", "pnpm .tgz", "bun .tgz", "npm git+"],
  );
});

it("the README's commands run on npm 12", async () => {
  assert.match(await runAsUser(scratch, "npm --version"), /^12\./);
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

it("names no peer without a range, as npm would resolve that one's peers for every user", () => {
  const { peerDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  assert.ok(!Object.values(peerDependencies).includes("*"));
});

for (const [index, command] of installCommands.entries()) {
  describe(command, () => {
    let folder;
    let installed;
    before(async () => {
      folder = await createConsumer(`install ${index}`, command);
      installed = readdirSync(join(folder, "node_modules"));
      linkPeers(folder);
    });

    it("brings no other package", () => {
      assert.deepEqual(
        installed.filter((name) => !name.startsWith(".")),
        ["tackle"],
      );
    });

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
      const [, code] = /```ts\n([^]*?)```/.exec(readme);
      writeFileSync(join(folder, "readme.ts"), code);
      const promised = [...code.matchAll(/\/\/ → (.*)/g)].map(([, line]) => line);
      const output = await run(folder, join(root, "node_modules/.bin/tsx"), "readme.ts");
      assert.deepEqual(output.split("\n"), promised);
    });

    for (const version of command === installCommands[0] ? ["oldest", "newest"] : []) {
      // The peers' own declarations are not ours to check.
      it(`type-checks the adapters on the ${version} TypeScript`, () =>
        typeCheck(folder, version, "peers", "--skipLibCheck"));
    }
  });
}
