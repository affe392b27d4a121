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
  const client = {
    ...made,
    root: prisma,
    provider: usePrisma(prisma, made.pool),
    savepoints: usePrisma,
    own: (body) => client.root.$transaction(body),
    wrap(around) {
      const $transaction = (body) => around((inner) => prisma.$transaction(inner), body);
      client.root = prisma.$extends({ client: { $transaction } });
      client.provider = usePrisma(client.root, made.pool);
    },
    nest: (tx, body, level?) =>
      tx.$transaction(body, { isolationLevel: level?.replace(/^./, (s) => s.toUpperCase()) }),
    sql: async (handle, text) =>
      handle[/^select[^;]*$/.test(text) ? "$queryRawUnsafe" : "$executeRawUnsafe"](text),
    end: () => prisma.$disconnect().then(made.end),
  };
  return client;
}

/** Prisma's row, as in support/libraries.ts. */
export const prisma = { name: "Prisma", databases: ["PostgreSQL"], connect };
