import { PrismaPg } from "@prisma/adapter-pg";
// This package's own copy, as the adapter knows a pool by its class.
import pg from "pg";
import { usePrisma } from "tackle/prisma";
import { createPool } from "../support/libraries.js";
import { PrismaClient } from "./generated/client.js";

function connect(config, max, options = {}) {
  const made = createPool(config, max, pg);
  const schema = config.connection.options.split("=")[1];
  const prisma = new PrismaClient({ adapter: new PrismaPg(made.pool, { schema }), ...options });
  return {
    ...made,
    root: prisma,
    provider: usePrisma(prisma, made.pool),
    savepoints: usePrisma,
    nest: (tx, body) => tx.$transaction(body),
    sql: async (handle, text) =>
      handle[/^select[^;]*$/.test(text) ? "$queryRawUnsafe" : "$executeRawUnsafe"](text),
    end: () => prisma.$disconnect().then(made.end),
  };
}

/** Prisma's row, as in support/libraries.ts. */
export const prisma = { name: "Prisma", databases: ["PostgreSQL"], connect };
