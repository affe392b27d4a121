import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path: string): string => fileURLToPath(new URL(`src/${path}`, import.meta.url));

// Those have packages of their own, and a command each.
const exclude = ["**/node_modules/**", "spec/{hosts,orms,linters,versions,stacks,runtimes}/**"];

export default defineConfig({
  resolve: {
    // Specs import the package by name and get the source. The examples run on the build.
    alias: [
      { find: /^tackle$/, replacement: source("index.ts") },
      { find: /^tackle\/(http|eslint)$/, replacement: source("$1/index.ts") },
      { find: /^tackle\/(sql|ambient)$/, replacement: source("database/$1/index.ts") },
      { find: /^tackle\/provider$/, replacement: source("database/checked/index.ts") },
      {
        find: /^tackle\/(knex|pg|mysql2|kysely|drizzle|prisma)$/,
        replacement: source("database/providers/$1/index.ts"),
      },
      {
        find: /^tackle\/(express|fastify|koa|hono|nest)$/,
        replacement: source("http/adapters/$1.ts"),
      },
    ],
  },
  test: {
    include: ["spec/**/*.spec.ts"],
    exclude,
    // On two cores vitest would take one worker, though the specs spend much of their time waiting.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    globalSetup: "spec/support/global-setup.ts",
    restoreMocks: true,
    testTimeout: 30_000,
    hookTimeout: 30_000,
    typecheck: {
      enabled: true,
      include: ["spec/**/*.spec-d.ts"],
      exclude,
      tsconfig: "spec/tsconfig.types.json",
    },
  },
});
