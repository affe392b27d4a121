import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** Specs from elsewhere, whose imports `rename` leads to the packages beside the file `importer`. */
const project = (name: string, include: string[], importer: string, rename) => ({
  resolve: { ...base.resolve },
  plugins: [
    {
      name: "versions",
      enforce: "pre",
      resolveId(source) {
        const other = rename(source);
        return other && this.resolve(other, here(importer));
      },
    },
  ],
  test: {
    name,
    include,
    env: { TACKLE_TEST_VERSIONS: name },
    server: { deps: { inline: [/\.early/] } },
    restoreMocks: true,
    testTimeout: 30_000,
    hookTimeout: 30_000,
  },
});

const builders = ["early", "newest"].map((version) =>
  project(
    version,
    ["spec/database/providers/native-transaction.spec.ts", "spec/versions/*.spec.ts"],
    "package.json",
    (source) => {
      const [, name, path = ""] = /^(kysely|drizzle)(?:-orm)?(\/.*)?$/.exec(source) ?? [];
      return name && `${name}-${version}${path}`;
    },
  ),
);

const prisma = project(
  "early Prisma",
  ["spec/orms/prisma.spec.ts"],
  "prisma/package.json",
  (source) => {
    if (source === "./generated/client.js") return "./node_modules/.early/generated/client.ts";
    return /^(pg$|@prisma\/)/.test(source) ? source : undefined;
  },
);

export default defineConfig({ test: { projects: [...builders, prisma] } });
