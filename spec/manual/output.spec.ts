import knex from "knex";
import { expect, it, onTestFinished } from "vitest";
import { createStore, databases } from "../support/store.js";
import { blocksOf, createProject } from "./project.js";

const postgres = databases.find(({ client }) => client === "pg");
const usesDatabase = (code) => /\b(db|drizzleDb)\b/.test(code);

/** Runs a block of the manual, with what it takes from the reader's own program. */
async function run(code, config) {
  const project = createProject();
  const before = `import knex from "knex";
    import { drizzle } from "drizzle-orm/node-postgres";
    import { pgTable, text } from "drizzle-orm/pg-core";
    const config = ${JSON.stringify(config)};
    const db = knex(config);
    const drizzleDb = drizzle({ connection: config.connection });
    const users = pgTable("users", { name: text() });
    await db.raw("create table users (name text unique); insert into users values ('first')");`;
  const after = "await Promise.all([db.destroy(), drizzleDb.$client.end()]);";
  project.write("block.ts", config ? [before, code, after].join("\n") : code);
  return project.run("block.ts");
}

for (const page of ["README.md", "docs/guides/mistakes.md"]) {
  for (const { code } of blocksOf(page)) {
    const promised = [...code.matchAll(/\/\/ → (.*\n)/g)].map(([, line]) => line).join("");
    if (!promised) continue;
    const title = `${page} prints what it says: ${promised.replaceAll("\n", " ")}`;
    it.skipIf(usesDatabase(code) && !postgres)(title, async () => {
      const store = usesDatabase(code) ? await createStore(postgres) : undefined;
      if (store) onTestFinished(store.drop);
      expect(await run(code, store?.config)).toEqual({ code: 0, stdout: promised, stderr: "" });
    });
  }
}

const recipe = blocksOf("docs/guides/mistakes.md").find(({ code }) =>
  code.includes("function pay"),
);

for (const database of databases.filter(({ url }) => url)) {
  it.each(["cut before", "cut after"])(
    `the recipe for an unknown outcome pays once on ${database.name}, with a %s COMMIT`,
    async (fault) => {
      const store = await createStore(database);
      const { config, proxy } = await store.proxied();
      const db = knex(store.config);
      onTestFinished(() => Promise.all([db.destroy(), proxy.close()]).then(store.drop));
      await db.schema
        .createTable("payments", (table) =>
          table.string("key").unique({ indexName: "one_payment" }),
        )
        .createTable("accounts", (table) => table.integer("balance"));
      await db("accounts").insert({ balance: 100 });

      const project = createProject();
      project.write(
        "pay.ts",
        `import knex from "knex"; const db = knex(${JSON.stringify(config)});
        ${recipe.code} await pay("first"); await db.destroy();`,
      );
      const isCut = proxy.on(/commit/i, fault);
      expect(await project.run("pay.ts")).toMatchObject({ code: 0, stderr: "" });
      await isCut;
      expect(await db("accounts")).toEqual([{ balance: 70 }]);
    },
  );
}
