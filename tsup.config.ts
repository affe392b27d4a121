import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";
import { defineConfig } from "tsup";

const require = createRequire(import.meta.url);

/** tsup itself leaves out only `peerDependencies`. See docs/project/contributing.md for why some are not there. */
const peers = Object.keys(
  (require("./package.json") as { peerDependenciesMeta: object }).peerDependenciesMeta,
);

const entry = {
  index: "src/index.ts",
  sql: "src/database/sql/index.ts",
  knex: "src/database/providers/knex/index.ts",
  pg: "src/database/providers/pg/index.ts",
  mysql2: "src/database/providers/mysql2/index.ts",
  kysely: "src/database/providers/kysely/index.ts",
  drizzle: "src/database/providers/drizzle/index.ts",
  prisma: "src/database/providers/prisma/index.ts",
  provider: "src/database/checked/index.ts",
  eslint: "src/eslint/index.ts",
  ambient: "src/database/ambient/index.ts",
  http: "src/http/index.ts",
  express: "src/http/adapters/express.ts",
  fastify: "src/http/adapters/fastify.ts",
  koa: "src/http/adapters/koa.ts",
  hono: "src/http/adapters/hono.ts",
  nest: "src/http/adapters/nest.ts",
};

/** From source, tsup would run the compiler anew for each entry's folder, and take thrice as long. */
function emitDeclarations(): Record<string, string> {
  const tsc = require.resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", "tsconfig.build.json"], { stdio: "inherit" });
  const declarationOf = (source: string): string => source.replace(/^src(.*)ts$/, ".types$1d.ts");
  return Object.fromEntries(
    Object.entries(entry).map(([name, source]) => [name, declarationOf(source)]),
  );
}

export default defineConfig((flags) => ({
  entry,
  format: ["esm", "cjs"],
  target: "es2022",
  platform: "neutral",
  // Deno, and bundlers that target other runtimes, need the prefix.
  removeNodeProtocol: false,
  external: ["node:async_hooks", ...peers],
  clean: true,
  silent: true,
  // Without splitting, each CommonJS entry would hold its own copy of the core.
  splitting: true,
  // With splitting but without this, CommonJS classes lose their names and fields.
  treeshake: true,
  // Declares the lint plugin as `export =`, which is what its CommonJS build is.
  cjsInterop: true,
  // Tree shaking has set `module.exports` already, and cjsInterop would set it to undefined.
  plugins: [
    {
      name: "interop-once",
      renderChunk(_code, chunk) {
        delete chunk.exports;
      },
    },
  ],
  dts: flags.dts !== false && {
    entry: emitDeclarations(),
    // Consumers whose `lib` is ES2022 have no `Disposable`.
    banner: '/// <reference lib="esnext.disposable" />',
  },
}));
