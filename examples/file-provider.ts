// A provider of one's own, for files that appear together or not at all:
// npx tsx examples/file-provider.ts
import { mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InvalidParameterError, trapTx, type TxProvider } from "tackle";

type Write = (name: string, text: string) => Promise<void>;

/** Stages files beside `target`, and commits with one rename, which happens whole or not at all. */
function newFolder(target: string): TxProvider<Write> {
  return {
    async begin(options) {
      for (const name of ["isolationLevel", "readOnly"] as const) {
        if (options[name]) throw new InvalidParameterError(`options.${name}`);
      }
      const staging = await mkdtemp(`${target}.staging-`);
      const discard = (): Promise<void> => rm(staging, { recursive: true, force: true });
      return {
        handle: (name, text) => writeFile(join(staging, name), text),
        async commit() {
          try {
            await rename(staging, target);
          } catch (error) {
            // `rollback` is not called after `commit`.
            await discard();
            throw error;
          }
        },
        rollback: discard,
      };
    },
  };
}

const releases = await mkdtemp(join(tmpdir(), "releases-"));
for (const version of ["v1", "v2"]) {
  const [error] = await trapTx(newFolder(join(releases, version)), async (write) => {
    await write("index.html", `<h1>${version}</h1>`);
    if (version === "v2") throw new Error("the style sheet did not build");
    await write("style.css", "h1 { color: teal }");
  });
  console.log(`${version}: ${error ? `rolled back, as ${error.message}` : "committed"}`);
}
console.log(`on disk: ${(await readdir(releases, { recursive: true })).sort().join(" ")}`);
await rm(releases, { recursive: true });
