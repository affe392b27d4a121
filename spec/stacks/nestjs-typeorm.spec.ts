import { beforeAll, expect, it } from "vitest";
import { expectAnswersAsShown } from "./bookings.js";
import { nestStarter, npmTest } from "./nest-starter.js";
import { createDatabase, followPage } from "./page-project.js";

const [database, testDatabase] = [await createDatabase(), await createDatabase()];
const project = followPage("docs/stacks/nestjs-typeorm.md", nestStarter, {
  DATABASE_URL: database.url,
  TEST_DATABASE_URL: testDatabase.url,
});

beforeAll(async () => {
  for (const name of ["decorators.ts", "outcomes.ts", "typeorm.ts"])
    project.copy(`spec/stacks/programs/${name}`, `src/${name}`);
  await project.run("node_modules/typescript/bin/tsc");
});

it("the compiled server answers and logs as the page says", async () => {
  await expectAnswersAsShown(project, await project.serve("dist/src/main.js"));
});

it("the page's test passes in its own database, and lets Jest exit", async () => {
  const output = await project.run(...npmTest, "--runInBand");
  expect(output).toContain("1 passed, 1 total");
  expect(output).not.toContain("did not exit");
  expect(await testDatabase.query("select * from booking")).toEqual([{ seat: 10 }]);
});

it("each kind of repository, and each step of moving a service, stores what the page says", async () => {
  const output = await project.run("dist/src/typeorm.js");
  expect(JSON.parse(output)).toEqual({
    "transaction, through its manager": "rolled back",
    "join, through its manager": "rolled back",
    "join, through the injected repository's save": "rolled back",
    "join, through the injected repository's query builder": "rolled back",
    "join, through the DataSource's repository": "stored",
    "join, through a repository taken from store.db earlier": "stored",
    "join, through the DataSource": "stored",
    "join, in outside": "stored",
    "@Transactional() in transaction": "stored",
  });
});

it("@Transactional() keeps the metadata of the decorators above and below it", async () => {
  expect(await project.run("dist/src/decorators.js")).toBe("1,2\n");
});
