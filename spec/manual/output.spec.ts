import { readdirSync } from "node:fs";
import knex from "knex";
import { expect, it, onTestFinished } from "vitest";
import { createStore, databases } from "../support/store.js";
import { blocksOf, createProject } from "./project.js";

const postgres = databases.find(({ client }) => client === "pg");
const usesDatabase = (code) => /\b(db|store)\b/.test(code);

/** Runs a block of the manual. What it takes from the reader's own program is given as globals. */
async function run(code, config) {
  const project = createProject();
  const classes = `globalThis.NotFound = class NotFound extends Error {};`;
  const database = `import knex from "knex";
    import { ambient } from "tackle/ambient";
    import { useKnex } from "tackle/knex";
    const db = knex(${JSON.stringify(config)});
    Object.assign(globalThis, { db, store: ambient(useKnex(db)) });
    await db.raw("create table users (name text unique); insert into users values ('first')");`;
  project.write("block.ts", `${code}\nexport {};`);
  project.write(
    "main.ts",
    [
      classes,
      config && database,
      `await import("./block.ts");`,
      config && "await db.destroy();",
    ].join("\n"),
  );
  return project.run("main.ts");
}

const pages = ["docs/guides", "docs/reference"]
  .flatMap((folder) => readdirSync(folder).map((name) => `${folder}/${name}`))
  // The recipes need other libraries, and have their own specs.
  .filter((page) => !page.endsWith("-recipes.md"));

for (const page of ["README.md", ...pages]) {
  for (const { code } of blocksOf(page)) {
    const promised = [...code.matchAll(/\/\/ → (.*\n)/g)].map(([, line]) => line).join("");
    if (!promised && !code.includes("console.log(")) continue;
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
