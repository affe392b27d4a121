import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import knex, { type Knex } from "knex";
import type { Scope } from "tackle";

const clients: Partial<Record<string, string>> = {
  postgres: "pg",
  postgresql: "pg",
  mysql: "mysql2",
  mariadb: "mysql2",
};

export class UnsupportedUrl extends Error {
  override readonly name = "UnsupportedUrl";
}

/** Makes the ledger's two tables, at `url` or in a temporary file. The scope removes them again. */
export async function openDatabase(scope: Scope, url?: string): Promise<Knex> {
  const db = url === undefined ? await temporarySqlite(scope) : server(url);
  scope.defer(() => db.destroy());

  // If a table of that name exists, this fails before its removal is deferred.
  await db.schema.createTable("ledger_accounts", (table) => {
    table.string("name").primary();
    table.integer("balance").notNullable();
  });
  scope.defer(() => db.schema.dropTable("ledger_accounts"));
  await db.schema.createTable("ledger_transfers", (table) => {
    table.string("id").primary();
    table.integer("amount").notNullable();
  });
  scope.defer(() => db.schema.dropTable("ledger_transfers"));

  await db("ledger_accounts").insert([
    { name: "checking", balance: 100 },
    { name: "savings", balance: 0 },
  ]);
  return db;
}

async function temporarySqlite(scope: Scope): Promise<Knex> {
  const folder = await mkdtemp(join(tmpdir(), "ledger-"));
  scope.defer(() => rm(folder, { recursive: true }));
  const connection = { filename: join(folder, "ledger.db") };
  return knex({ client: "better-sqlite3", connection, useNullAsDefault: true });
}

function server(url: string): Knex {
  const client = clients[url.split("://")[0] ?? ""];
  if (!client) throw new UnsupportedUrl("The database URL must start with postgres:// or mysql://");
  return knex({ client, connection: url });
}
