import { beforeAll, expect, it } from "vitest";
import { expectAnswersAsShown } from "./bookings.js";
import { createDatabase, followPage } from "./page-project.js";

const database = await createDatabase();
const starter = {
  files: { "package.json": '{ "type": "module" }' },
  packages: [],
  // Nest's tools need TypeScript 6, but this page's `npm install` gives the newest.
  aliases: { typescript: "typescript-7" },
};
const project = followPage("docs/stacks/hono-drizzle.md", starter, { DATABASE_URL: database.url });

beforeAll(async () => {
  const options = ["--dialect", "postgresql", "--schema", "schema.ts", "--url", database.url];
  await project.run("node_modules/drizzle-kit/bin.cjs", "push", ...options);
});

it("the page's code compiles", async () => {
  expect(await project.run("node_modules/typescript/bin/tsc")).toBe("");
});

it("the server answers and logs as the page says", async () => {
  await expectAnswersAsShown(project, await project.serve("--import", "tsx", "main.ts"));
});

it("the page's test passes, and leaves the database as it was", async () => {
  const before = await database.query("select * from bookings");
  const output = await project.run(
    "--import",
    "tsx",
    "--test",
    "--test-reporter=tap",
    "app.test.ts",
  );
  expect(output).toContain("# pass 1\n");
  expect(await database.query("select * from bookings")).toEqual(before);
});
