import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import knex from "knex";
import { startProxy } from "./proxy.js";
import { servers } from "./servers.js";

/** SQLite, and each server whose URL is set. */
export const databases = [
  { name: "SQLite", client: "better-sqlite3", url: undefined },
  ...servers.filter(({ url }) => url),
];

// knex warns of each connection that it throws away, which these specs do on purpose.
const log = { warn() {} };

/** An empty file, schema or database of its own, with knex configurations to reach it. */
export async function createStore({ client, url }) {
  if (!url) {
    const folder = mkdtempSync(join(tmpdir(), "tackle-"));
    const connection = { filename: join(folder, "spec.db") };
    const config = { client, connection, useNullAsDefault: true, log };
    return {
      config,
      proxied: () => Promise.resolve({ config, proxy: undefined }),
      drop: () => rmSync(folder, { recursive: true }),
    };
  }

  const name = `tackle_${randomUUID().slice(0, 8)}`;
  const kind = client === "pg" ? "schema" : "database";
  const admin = knex({ client, connection: url, pool: { min: 0, max: 1 } });
  await admin.raw(`create ${kind} ??`, [name]);

  const { hostname, port, username, password, pathname } = new URL(url);
  const connection = {
    host: hostname,
    port: Number(port) || (client === "pg" ? 5432 : 3306),
    user: decodeURIComponent(username),
    password: decodeURIComponent(password),
    ...(client === "pg"
      ? { database: pathname.slice(1), options: `-c search_path=${name}` }
      : { database: name }),
  };
  return {
    // A copy each time: knex hides the password of the object that it is given.
    config: { client, connection: { ...connection }, log },
    async proxied() {
      const proxy = await startProxy(connection.host, connection.port);
      const through = { ...connection, host: "127.0.0.1", port: proxy.port };
      return { config: { client, connection: through, log }, proxy };
    },
    async drop() {
      await admin.raw(`drop ${kind} ?? ${client === "pg" ? "cascade" : ""}`, [name]);
      await admin.destroy();
    },
  };
}
