import { expect, it, onTestFinished, vi } from "vitest";
import { blocksOf, createProject } from "./project.js";
import { replay } from "./server.js";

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

const blocks = blocksOf("docs/tutorial.md");

/** Writes and edits the files of the first `count` blocks. Each names its file in its first line. */
function follow(count = Infinity) {
  const project = createProject();
  for (const { language, code } of blocks.slice(0, count)) {
    if (["sh", "console", "text"].includes(language)) continue;
    const [heading, name] = /^ ?\/\/ (.*)\n/.exec(code);
    const body = code.slice(heading.length);
    project.write(name, language === "diff" ? patch(project.read(name), body) : body);
  }
  return project;
}

const transcripts = blocks.filter(({ language }) => language === "console");

/** Starts the service as it is after a step, where step 0 is the service without tackle. */
async function serveAfter(step) {
  const server = await follow(blocks.indexOf(transcripts[step])).serve("main.ts");
  onTestFinished(server.stop);
  return server;
}

it.each([...transcripts.keys()])(
  "after step %i, the tutorial's server answers as shown",
  async (step) => {
    const { origin } = await serveAfter(step);
    expect(await replay(transcripts[step].code, origin)).toBe(transcripts[step].code);
  },
  90_000,
);

it("after step 1, a bug is printed, and malformed JSON keeps its 400", async () => {
  const { origin, output } = await serveAfter(1);
  const headers = { "content-type": "application/json" };
  const post = (body) => fetch(`${origin}/orders`, { method: "POST", headers, body });

  expect((await post("{")).status).toBe(400);
  expect((await post('{"id":3}')).status).toBe(500);
  await vi.waitFor(() => expect(output()).toContain("Undefined binding"), 20_000);
}, 90_000);

it("the tutorial's code compiles, and its tests pass", async () => {
  const project = follow();
  expect(await project.typeCheck()).toEqual({ code: 0, stdout: "", stderr: "" });
  expect(await project.run("--test", "--test-reporter=tap", "app.test.ts")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("# pass 2\n"),
  });
}, 90_000);

it("the lint is silent on the tutorial's code, and without the rule says what the page shows", async () => {
  const project = follow();
  expect(await project.lint("*.ts")).toEqual({ code: 0, stdout: "", stderr: "" });

  project.write("errors.ts", project.read("errors.ts").replace("(SoldOut)", "(RangeError)"));
  const squeeze = (text) => text.replace(/\s+/g, " ").trim();
  const { code: shown } = blocks.find(({ language }) => language === "text");
  expect(squeeze((await project.lint("*.ts")).stdout)).toContain(squeeze(shown));
}, 90_000);
