// Hono 4 lets a thrown non-error leave `app.fetch`. Hono 5 wraps it in an Error for `onError`.
import { runInNewContext } from "node:vm";
import { direct, tackle } from "tackle";
import { errorHandler } from "tackle/hono";
import { boundary, problem } from "tackle/http";
import { beforeEach, describe, expect, it } from "vitest";
import { fetchServer, listen } from "../support/frameworks.js";
import { NotFound, observe, throwing } from "../support/helpers.js";
import { handlers, newest, oldest } from "./compare.js";

describe.each([
  ["4", oldest("hono-4")],
  ["5", newest("hono")],
])("Hono %s", (version, { Hono }) => {
  // Hono takes another path when a request has more than one handler.
  describe.each([
    ["a lone route", (app) => app],
    ["a route behind middleware", (app) => app.use((_c, next) => next())],
  ])("%s", (_name, setUp) => {
    let logged;
    const options = { log: (error) => logged.push(error) };
    beforeEach(() => void (logged = []));

    const appFor = (thrown, chain) =>
      setUp(new Hono().onError(errorHandler(chain, options))).get("/", throwing(thrown));

    async function ask(thrown, chain = handlers) {
      const { fetch } = appFor(thrown, chain);
      const served = version === "4" ? boundary(chain, fetch, options) : fetch;
      return (await listen(fetchServer(served)))();
    }

    it("can throw a problem or a redirect", async () => {
      const [forbidden, heard] = [problem(403), observe()];
      expect(await (await ask(forbidden)).json()).toEqual({ title: "Forbidden", status: 403 });
      const { status, headers } = await ask(Response.redirect("http://127.0.0.1/in", 303));
      expect([status, headers.get("location"), logged]).toEqual([303, "http://127.0.0.1/in", []]);
      expect(heard[0].thrown).toBe(forbidden);
    });

    it.each([
      ["a string", "gone", String],
      ["an empty string", "", String],
      ["an object", { code: 7 }, direct({ code: 7 })],
      ["another realm's error", runInNewContext("new RangeError()"), direct(RangeError)],
    ])("has %s matched and logged as the thrown value", async (_name, thrown, artefact) => {
      const chain = tackle(artefact).with(() => problem(410));
      expect((await ask(thrown, chain)).status).toBe(410);
      expect([(await ask(thrown)).status, logged]).toEqual([500, [thrown]]);
    });

    it("has a problem answered although the chain has a rule for any Error", async () => {
      const chain = tackle().with(() => problem(500));
      expect((await ask(problem(403), chain)).status).toBe(403);
    });

    const cause = problem(403);
    it.each([
      ["a message", new Error("failed", { cause })],
      ["an empty message", new Error("", { cause })],
      ["a class", new TypeError(undefined, { cause })],
      ["a property", Object.assign(new Error(undefined, { cause }), { code: 7 })],
      ["a cause that was assigned", Object.assign(new Error(), { cause })],
    ])("gets a 500 for its own wrapper of a problem, with %s", async (_name, thrown) => {
      expect([(await ask(thrown)).status, logged]).toEqual([500, [thrown]]);
    });

    it("has a rethrown non-error leave app.fetch unwrapped", async () => {
      const [thrown, chain] = [
        { redirect: "/in" },
        tackle(NotFound, { redirect: "/in" }).rethrow(),
      ];
      await expect(async () => appFor(thrown, chain).request("/")).rejects.toBe(thrown);
    });
  });
});
