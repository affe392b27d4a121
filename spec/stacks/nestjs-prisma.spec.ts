import { beforeAll, expect, it } from "vitest";
import { expectAnswersAsShown } from "./bookings.js";
import { nestStarter, npmTest } from "./nest-starter.js";
import { createDatabase, followPage } from "./page-project.js";

const database = await createDatabase();
const project = followPage("docs/stacks/nestjs-prisma.md", nestStarter, {
  DATABASE_URL: database.url,
  // Generating needs no schema engine, and naming one keeps Prisma from downloading it.
  PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  CHECKPOINT_DISABLE: "1",
});

beforeAll(async () => {
  for (const name of ["decorators.ts", "outcomes.ts", "prisma.ts"])
    project.copy(`spec/stacks/programs/${name}`, `src/${name}`);
  // This stands in for `prisma db push`, which does need that engine.
  await database.query('create table "Booking" (seat integer primary key)');
  await project.run("node_modules/prisma/build/index.js", "generate", "--no-hints");
  await project.run("node_modules/typescript/bin/tsc");
});

it("the compiled server answers and logs as the page says", async () => {
  await expectAnswersAsShown(project, await project.serve("dist/src/main.js"));
});

it("the page's test passes, lets Jest exit, and leaves the database as it was", async () => {
  const before = await database.query('select * from "Booking"');
  const output = await project.run(...npmTest);
  expect(output).toContain("1 passed, 1 total");
  expect(output).not.toContain("did not exit");
  expect(await database.query('select * from "Booking"')).toEqual(before);
});

it("each step of moving an existing service stores what the page says", async () => {
  const output = await project.run("dist/src/prisma.js");
  expect(JSON.parse(output)).toEqual({
    "$transaction, through its tx": "rolled back",
    "$transaction, through the client": "stored",
    "the array form": "rolled back",
    "the array form in join": "rolled back",
    "join, through its tx": "rolled back",
    "join, through the client": "rolled back",
    "join, in outside": "stored",
    "@Transactional() in $transaction": "stored, with a warning",
  });
});

it("@Transactional() keeps the metadata of the decorators above and below it", async () => {
  expect(await project.run("dist/src/decorators.js")).toBe("1,2\n");
});
