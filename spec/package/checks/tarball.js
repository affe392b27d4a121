import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { node, root, run, tool } from "../commands.js";
import { tarball } from "../packed.js";

const listing = await run(root, "tar", "--list", "--file", tarball);
const paths = listing.split("\n").map((path) => path.replace("package/", ""));

describe("the tarball", () => {
  it("holds only what users need", () => {
    const needed =
      /^(dist\/[\w.-]+\.(c?js|d\.c?ts)|docs\/[\w/-]+\.md|examples\/[\w/.-]+\.ts|README\.md|CHANGELOG\.md|LICENSE|package\.json)$/;
    assert.deepEqual(
      paths.filter((path) => !needed.test(path)),
      [],
    );
  });

  it("holds whatever its pages link to", () => {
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
    // The script fails if an entry is over its limit.
    const sizes = await node(root, "spec/package/size.js");
    t.diagnostic(sizes);
    assert.match(sizes, /3700 B\n.*9000 B/);
  });
});
