import { expect, it } from "vitest";
import { blocksOf, createProject } from "./project.js";

/** Makes the edits of a diff, whose hunks are parted by an ellipsis. */
function patch(text, diff) {
  for (const hunk of diff.split(" …\n")) {
    const lines = hunk.split(/^/m);
    const without = (sign) =>
      lines.flatMap((line) => (line.startsWith(sign) ? [] : line.slice(1))).join("");
    expect(text).toContain(without("+"));
    text = text.replace(without("+"), () => without("-"));
  }
  return text;
}

/** Does what the first `count` blocks of the tutorial say. Each names its file in its first line. */
function follow(count = Infinity) {
  const project = createProject();
  for (const { language, code } of blocksOf("docs/tutorial.md").slice(0, count)) {
    const [heading, name] = /^ ?\/\/ (.*)\n/.exec(code);
    const body = code.slice(heading.length);
    project.write(name, language === "diff" ? patch(project.read(name), body) : body);
  }
  return project;
}

async function tour(project) {
  project.write(
    "tour.js",
    `import { app } from "./app.js";
    import { db } from "./database.js";
    const server = app.listen(0, "127.0.0.1");
    await new Promise((listening) => server.once("listening", listening));
    const answers = [];
    for (const query of ["id=1&item=tea", "id=1&item=tea", "id=2&item=tea", ""]) {
      const response = await fetch("http://127.0.0.1:" + server.address().port + "/?" + query);
      answers.push([response.status, await response.json()]);
    }
    console.log(JSON.stringify({ answers, stored: await db("orders").pluck("id") }));
    server.close();
    await db.destroy();`,
  );
  const { stdout, stderr } = await project.run("tour.js");
  expect(stderr).toBe("");
  return JSON.parse(stdout);
}

const failure = (code, message) => [code, { error: { code, message } }];
const success = [200, { id: "1", item: "tea" }];

it("the tutorial's service starts with the faults that it names", async () => {
  expect(await tour(follow(3))).toEqual({
    answers: [
      success,
      failure(500, expect.stringContaining("insert into")),
      failure(500, "No tea is left"),
      failure(500, "Give id and item"),
    ],
    stored: ["1", "2"],
  });
});

it("the tutorial's service ends without them, in its own format", async () => {
  expect(await tour(follow())).toEqual({
    answers: [
      success,
      failure(409, "That order exists"),
      failure(422, "No tea is left"),
      failure(400, "Give id and item"),
    ],
    stored: ["1"],
  });
});

it("the tutorial's code compiles, and its test passes", async () => {
  const project = follow();
  expect(await project.typeCheck()).toEqual({ code: 0, stdout: "", stderr: "" });
  expect(await project.run("--test", "--test-reporter=tap", "app.test.ts")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("# pass 1\n"),
  });
}, 90_000);

it("the lint is silent on the tutorial's code, and without the rule says what the README shows", async () => {
  const project = follow();
  expect(await project.lint("*.ts")).toEqual({ code: 0, stdout: "", stderr: "" });

  project.write("errors.ts", project.read("errors.ts").replace("(SoldOut)", "(RangeError)"));
  const squeeze = (text) => text.replace(/\s+/g, " ").trim();
  const { code: shown } = blocksOf("README.md").find(({ language }) => language === "text");
  expect(squeeze((await project.lint("*.ts")).stdout)).toContain(squeeze(shown));
}, 90_000);
