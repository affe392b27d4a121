// Prints the minified and gzipped sizes of the build, and fails if one is over its limit.
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const resolveDir = fileURLToPath(new URL("../..", import.meta.url));

for (const [names, limit] of [
  ["{ tackle }", 3500],
  ["*", 9000],
]) {
  const stdin = { contents: `export ${names} from "tackle"`, resolveDir };
  const options = { stdin, bundle: true, minify: true, format: "esm", write: false };
  const { length } = gzipSync(buildSync(options).outputFiles[0].contents, { level: 9 });
  console.log(`import ${names}: ${length} B minified and gzipped; the limit is ${limit} B`);
  if (length > limit) process.exitCode = 1;
}
