// tackle/sql on the errors of the database clients that Bun and Cloudflare have built in.
import { describe, expect, it, onTestFinished } from "vitest";
import { createStore, databases } from "../support/store.js";
import { runOnBun, startWorker } from "./runtimes.js";

const table = "people";
const duplicates = {
  PostgreSQL: { constraint: "people_name", table, columns: ["name"] },
  MariaDB: { constraint: "people_name" },
  MySQL: { constraint: "people_name", table },
  SQLite: { table, columns: ["name"] },
};

const failuresOn = (database) => ({
  duplicate: { kinds: ["uniqueViolation"], violation: duplicates[database] },
  null: { kinds: ["notNullViolation"], violation: { columns: ["name"] } },
  check: { kinds: ["checkViolation"], violation: { constraint: "people_age" } },
  orphan: { kinds: ["foreignKeyViolation"] },
  parent: { kinds: ["foreignKeyViolation"] },
  misfit: { kinds: ["invalidValue"] },
  mistake: { kinds: [] },
});

function bunSettingsOf({ client, connection }) {
  if (client === "better-sqlite3") return { adapter: "sqlite", filename: connection.filename };
  const { options, ...address } = connection;
  if (client === "mysql2") return { adapter: "mysql", ...address };
  return { adapter: "postgres", ...address, connection: { search_path: options.split("=")[1] } };
}

describe.each(databases)("Bun's SQL on $name", (database) => {
  async function run(task) {
    const store = await createStore(database);
    const { config, proxy } = await store.proxied();
    onTestFinished(async () => {
      await proxy?.close();
      await store.drop();
    });
    void proxy?.on(/select 42/, "cut before");
    return runOnBun("bun-sql.js", { TASK: task, SETTINGS: JSON.stringify(bunSettingsOf(config)) });
  }

  const more = { PostgreSQL: ["failures under Drizzle"], SQLite: ["failures of bun:sqlite"] };
  it.each(["failures", ...(more[database.name] ?? [])])(
    "the artefacts know its %s",
    async (task) => {
      expect(await run(task)).toMatchObject(failuresOn(database.name));
    },
  );

  if (database.url) {
    it("a closed socket is a connectionLost", async () => {
      expect(await run("cut")).toEqual({ kinds: ["connectionLost"] });
    });
  }

  if (database.name === "PostgreSQL") {
    it("retry repeats Drizzle's transaction after a serialization failure", async () => {
      expect(await run("retry")).toEqual({ attempts: 2, n: 11 });
    });
  }
});

it.each(["run", "batch", "exec", "drizzle"])(
  "the artefacts know D1's failures through %s",
  async (way) => {
    const ask = await startWorker("d1-worker.js", { d1Databases: ["DB"] });
    expect(await ask(`/${way}`)).toMatchObject(failuresOn("SQLite"));
  },
);
