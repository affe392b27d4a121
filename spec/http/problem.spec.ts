import { tackle } from "tackle";
import { boundary, problem } from "tackle/http";
import { expect, it } from "vitest";
import { ignore, throwing } from "../support/helpers.js";

const render = (answer) =>
  boundary(
    tackle().with(() => answer),
    throwing(new Error()),
    { log: ignore },
  )(new Request("http://127.0.0.1/"));

it.each([
  [400, undefined, "Bad Request"],
  [422, { title: undefined }, "Unprocessable Content"],
  [499, {}, "Client Error"],
  [599, {}, "Server Error"],
  [409, { title: "Taken" }, "Taken"],
])("titles a %i with %o as %s", async (status, members, title) => {
  expect(await render(problem(status, members)).json()).toEqual({ title, status });
});

it("keeps its status and media type whatever the members and headers say", async () => {
  const headers = new Headers({ "content-type": "text/html", "content-length": "1" });
  const response = render(problem(404, { toJSON: () => "other", status: 200 }, { headers }));
  expect([...response.headers]).toEqual([["content-type", "application/problem+json"]]);
  expect(await response.json()).toEqual({ title: "Not Found", status: 404 });
});

it("can answer more than once", async () => {
  const shared = problem(404);
  expect(await render(shared).text()).toBe(await render(shared).text());
});

it.each([200, 399, 600, 404.5, "404", undefined])("refuses the status %o", (status) => {
  expect(() => problem(status)).toThrow(/status.*400 to 599/);
});

it.each(["text", null, []])("refuses the members %o", (members) => {
  expect(() => problem(400, members)).toThrow(/members.*\{ detail \}/);
});

it.each(["a\r\nb: c", "a\n", "a\0", "a\x7f", "☃"])("refuses the header value %j", (value) => {
  expect(() => problem(400, {}, { headers: { "x-a": value } })).toThrow(
    /headers\["x-a"\].*one line/,
  );
});

it("refuses a header name that is none", () => {
  expect(() => problem(400, {}, { headers: { "a\r\nb": "c" } })).toThrow("valid header name");
});
