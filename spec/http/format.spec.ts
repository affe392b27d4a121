import createError from "http-errors";
import { findError, tackle } from "tackle";
import { boundary, problem } from "tackle/http";
import { beforeEach, describe, expect, it } from "vitest";
import { frameworks, listen } from "../support/frameworks.js";
import { ignore, NotFound, throwing } from "../support/helpers.js";

const missing = new NotFound();
const bug = new Error("secret");
const onMissing = (handler) => tackle(NotFound).with(handler);
const notFound = onMissing(() => problem(404, { detail: "☃" }, { headers: { "x-why": "gone" } }));
const asError = ({ status, title, detail = title }) => ({ error: { status, message: detail } });

describe.each(frameworks)("format on $name", (framework) => {
  let logged;
  beforeEach(() => void (logged = []));

  async function ask(thrown, format = asError, handlers = notFound) {
    const options = { format, log: (error) => logged.push(error) };
    const server = await framework.server({ handlers, options, route: throwing(thrown) });
    const response = await (await listen(server))("/here");
    const { status, headers } = response;
    return { status, headers: Object.fromEntries(headers), body: await response.json() };
  }

  it.each([
    ["a handler's problem", missing, 404, "☃", { "x-why": "gone" }],
    ["a thrown problem", problem(410), 410, "Gone", {}],
    [
      "a known error",
      createError(405, "No", { headers: { allow: "PUT" } }),
      405,
      "No",
      { allow: "PUT" },
    ],
    ["the plain 500", bug, 500, "Internal Server Error", {}],
  ])("shapes %s, and keeps its status and headers", async (_name, thrown, status, message, own) => {
    expect(await ask(thrown)).toEqual({
      status,
      headers: expect.objectContaining({ ...own, "content-type": "application/json" }),
      body: { error: { status, message } },
    });
    expect(logged).toEqual(status === 500 ? [bug] : []);
  });

  it("shapes the 500 for a handler that fails", async () => {
    expect((await ask(missing, asError, onMissing(throwing(bug)))).body.error.status).toBe(500);
  });

  it("gets the context, and leaves a Response alone", async () => {
    const format = (_members, context) => framework.urlOf(context);
    expect((await ask(missing, format)).body).toBe("/here");
    expect(
      (
        await ask(
          missing,
          format,
          onMissing(() => Response.json("mine")),
        )
      ).body,
    ).toBe("mine");
  });

  const failure = new RangeError("format");
  it.each([
    ["throws", throwing(failure), "format"],
    ["is async", () => Promise.reject(failure), "make it synchronous"],
    ["returns nothing", ignore, "return the body to send"],
    ["returns a bigint", () => 1n, "BigInt"],
  ])("gives the plain 500 problem and logs both errors if it %s", async (_name, format, text) => {
    for (const [thrown, handlers] of [[missing], [bug], [missing, onMissing(throwing(missing))]]) {
      expect(await ask(thrown, format, handlers)).toMatchObject({
        status: 500,
        headers: { "content-type": "application/problem+json" },
        body: { title: "Internal Server Error", status: 500 },
      });
      expect(
        logged.splice(0).map((error) => [findError(error, thrown), error.errors[1].message]),
      ).toEqual([[thrown, expect.stringContaining(text)]]);
    }
  });
});

it("format shapes a problem that a route returns, and cannot change it for the next request", async () => {
  const shared = problem(404, { count: 0 });
  const handler = boundary(notFound, () => shared, { format: (members) => ++members.count });
  const ask = () => handler(new Request("http://127.0.0.1/")).json();
  expect([await ask(), await ask()]).toEqual([1, 1]);
});

it("a format that is no function is refused", () => {
  expect(() => boundary(notFound, ignore, { format: "json" })).toThrow("options.format");
});
