import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, it, onTestFinished } from "vitest";

const app = `
  import { tackle } from "./src/index.ts";
  import { exceptionFilter } from "./src/http/adapters/nest.ts";

  const filter = exceptionFilter(tackle(RangeError).rethrow());
  const client = { emit: (event, { message }) => console.log(event, message) };
  const host = { getType: () => "ws", switchToWs: () => ({ getClient: () => client }) };
  console.error = (...entry) => console.log("logged", entry.at(-1).message);
  filter.catch(new Error("bug"), host);
`;

it.each(["cjs", "esm"])(
  "tackle/nest bundles as %s with no package of Nest's, and a gateway's caller still gets an answer",
  (format) => {
    const folder = mkdtempSync(join(tmpdir(), "tackle-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const outfile = join(folder, format === "cjs" ? "app.cjs" : "app.mjs");
    const { warnings, metafile } = buildSync({
      stdin: { contents: app, resolveDir: "." },
      bundle: true,
      platform: "node",
      metafile: true,
      format,
      outfile,
    });
    const imports = Object.values(metafile.inputs).flatMap((input) => input.imports);
    expect([warnings, imports.filter(({ path }) => path.includes("@nestjs"))]).toEqual([[], []]);
    expect(execFileSync(process.execPath, [outfile], { encoding: "utf8", env: {} })).toBe(
      "exception Internal server error\nlogged bug\n",
    );
  },
);
