// Prints the minified and gzipped sizes of the build, and fails if one is over its limit.
// An entry's size includes what it uses of the core, but not its peer.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

/** In bytes, for everything that the entry exports. */
const limits = {
  tackle: 9000,
  "tackle/sql": 7000,
  "tackle/knex": 30000,
  "tackle/http": 8500,
  "tackle/express": 10000,
  "tackle/fastify": 11000,
  "tackle/koa": 10000,
  "tackle/hono": 9500,
  "tackle/nest": 12000,
  "tackle/pg": 25000,
  "tackle/mysql2": 25000,
  "tackle/kysely": 39000,
  "tackle/drizzle": 41000,
  "tackle/prisma": 42000,
  "tackle/ambient": 14000,
  "tackle/provider": 15000,
  "tackle/eslint": 15000,
};
const limitOfChainAlone = 3700;

const root = new URL("../..", import.meta.url);
const { exports, peerDependenciesMeta } = JSON.parse(
  readFileSync(new URL("package.json", root), "utf8"),
);

function check(names, entry, limit) {
  if (!limit) throw new Error(`${entry} has no size limit; add one to spec/package/size.js`);
  const { outputFiles } = buildSync({
    stdin: { contents: `export ${names} from "${entry}"`, resolveDir: fileURLToPath(root) },
    external: ["node:*", ...Object.keys(peerDependenciesMeta)],
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    logLevel: "error",
  });
  const { length } = gzipSync(outputFiles[0].contents, { level: 9 });
  console.log(
    `import ${names} from "${entry}": ${length} B minified and gzipped; the limit is ${limit} B`,
  );
  if (length > limit) process.exitCode = 1;
}

check("{ tackle }", "tackle", limitOfChainAlone);
for (const path of Object.keys(exports)) {
  if (path === "./package.json") continue;
  const entry = path.replace(".", "tackle");
  // `export *` leaves a default export out, and the lint plugin has no other.
  check(entry === "tackle/eslint" ? "{ default }" : "*", entry, limits[entry]);
}
