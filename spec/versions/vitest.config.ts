import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

const importer = fileURLToPath(import.meta.url);

/** The top level's specs of Kysely and Drizzle, with this package's versions in their place. */
const project = (version: string) => ({
  resolve: { ...base.resolve },
  plugins: [
    {
      name: "versions",
      enforce: "pre",
      resolveId(source) {
        const other = source.replace(/^(kysely|drizzle)(-orm)?(?=\/|$)/, `$1-${version}`);
        return other === source ? undefined : this.resolve(other, importer);
      },
    },
  ],
  test: {
    name: version,
    include: ["spec/providers/own-transaction.spec.ts", "spec/versions/*.spec.ts"],
    env: { TACKLE_TEST_VERSIONS: version },
    restoreMocks: true,
    testTimeout: 30_000,
    hookTimeout: 30_000,
  },
});

export default defineConfig({ test: { projects: [project("early"), project("newest")] } });
