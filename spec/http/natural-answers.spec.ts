import { ConflictException, ServiceUnavailableException } from "@nestjs/common";
import { HTTPException } from "hono/http-exception";
import createError from "http-errors";
import { findError, tackle } from "tackle";
import { problem } from "tackle/http";
import { beforeEach, describe, expect, it, vi } from "vitest";
import { fetchServer, frameworks, listen } from "../support/frameworks.js";
import { NotFound, observe, silenceConsole, throwing } from "../support/helpers.js";

const missing = new NotFound("secret");
const bug = new TypeError("secret");
const onMissing = (handler) => tackle(NotFound).with(handler);

const ways = [
  ["returns", (value) => () => value],
  ["throws", throwing],
  ["resolves with", (value) => async () => value],
  [
    "rejects with",
    (value) => () => new Promise((_resolve, reject) => setTimeout(reject, 2, value)),
  ],
];
const conflicts = {
  "a problem": () => problem(409, { detail: "Taken" }, { headers: { "x-why": "taken" } }),
  "a Response": () => new Response("Taken", { status: 409, headers: { "x-why": "taken" } }),
  "an error of http-errors": () => createError(409, "Taken", { headers: { "x-why": "taken" } }),
  "Hono's HTTPException": () => new HTTPException(409, { message: "Taken" }),
  "Nest's ConflictException": () => new ConflictException("Taken"),
};

describe.each(frameworks)("$name", (framework) => {
  let logged;
  beforeEach(() => void (logged = []));

  async function ask(handlers, route = throwing(missing), more = {}) {
    const options = { log: (error) => logged.push(error), ...more };
    const response = await (await listen(await framework.server({ handlers, options, route })))();
    const { status, headers } = response;
    const [type, why] = [headers.get("content-type"), headers.get("x-why")];
    return { status, type, why, body: await response.text() };
  }

  describe.each(ways)("a handler that %s", (_way, giving) => {
    it.each(Object.keys(conflicts))("%s answers as a route that throws it", async (name) => {
      const fromRoute = await ask(onMissing(throwing(bug)), throwing(conflicts[name]()));
      const [heard, later] = [observe(), vi.fn()];
      const answer = await ask(onMissing(giving(conflicts[name]())).otherwise(later));
      expect(answer).toEqual(fromRoute);
      expect(answer).toMatchObject({ status: 409, body: expect.stringContaining("Taken") });
      expect([logged, later.mock.calls]).toEqual([[], []]);
      expect(heard.map(({ thrown }) => thrown)).toEqual([missing]);
    });

    it("a server's error hides its message, and both errors are logged", async () => {
      const down = new ServiceUnavailableException("secret");
      const { status, body } = await ask(onMissing(giving(down)));
      expect([status, body.includes("secret")]).toEqual([503, false]);
      expect(logged.map(({ errors }) => errors)).toEqual([[missing, down]]);
    });

    it("a 5xx problem has the original error logged", async () => {
      expect((await ask(onMissing(giving(problem(503))))).status).toBe(503);
      expect(logged).toEqual([missing]);
    });

    it("an answer has the failures beside the match logged", async () => {
      const thrown = new AggregateError([missing, bug]);
      const conflict = new ConflictException("Taken", { cause: thrown });
      expect((await ask(onMissing(giving(conflict)), throwing(thrown))).status).toBe(409);
      expect(logged).toEqual([bug]);
    });

    it("an upstream's error gives a logged 500, unless its status is trusted", async () => {
      const upstream = Object.assign(new RangeError("secret"), { status: 401 });
      const handlers = onMissing(giving(upstream));
      expect((await ask(handlers)).status).toBe(500);
      expect([findError(logged[0], missing), findError(logged[0], upstream)]).toEqual([
        missing,
        upstream,
      ]);
      expect((await ask(handlers, throwing(missing), { trustStatus: true })).status).toBe(401);
    });

    it("the known error that it was given gives a logged 500", async () => {
      const conflict = new ConflictException();
      const handlers = tackle(ConflictException).with(giving(conflict));
      for (const thrown of [conflict, new Error("", { cause: conflict })]) {
        expect((await ask(handlers, throwing(thrown))).status).toBe(500);
        expect(findError(logged.pop(), thrown)).toBe(thrown);
      }
    });
  });

  it("does not send a thrown Response that came from fetch", async () => {
    const upstream = await listen(fetchServer(() => new Response("secret", { status: 401 })));
    const { status } = await ask(onMissing(async () => throwing(await upstream())()));
    expect([status, findError(logged[0], missing)]).toEqual([500, missing]);
  });

  it("keeps both errors when the thrown answer cannot be sent", async () => {
    expect((await ask(onMissing(throwing(problem(409, { id: 1n }))))).status).toBe(500);
    expect(logged[0].errors).toEqual([missing, expect.any(TypeError)]);
  });

  it("puts a thrown answer in the API's format", async () => {
    const format = ({ detail }) => ({ error: detail });
    const handlers = onMissing(throwing(new ConflictException(["Too long", "Taken"])));
    expect((await ask(handlers, throwing(missing), { format })).body).toBe(
      '{"error":"Too long; Taken"}',
    );
  });

  it("gives every failure of a big batch to log, and few to the console", async () => {
    const bugs = Array.from({ length: 300 }, () => new TypeError());
    const route = throwing(new AggregateError([missing, ...bugs]));
    const handlers = onMissing(() => problem(404)).otherwise(() => problem(500));
    const printed = silenceConsole();
    expect((await ask(handlers, route)).status).toBe(404);
    expect([logged.length, printed.mock.calls.length]).toEqual([300, 0]);
    await ask(handlers, route, { log: undefined });
    expect(printed).toHaveBeenCalledTimes(11);
  });

  if (!framework.answer) return;

  it("keeps what a handler has sent, and logs the answer that it then throws", async () => {
    const conflict = new ConflictException();
    const { status, body } = await ask(
      onMissing((_error, context) => throwing(conflict)(framework.answer(context, 410, "mine"))),
    );
    // Koa and Hono send nothing until the handler is done, so there the throw replaces the answer.
    if (["Koa", "Hono"].includes(framework.name)) expect([status, logged]).toEqual([409, []]);
    else expect([status, body, logged[0].errors]).toEqual([410, "mine", [missing, conflict]]);
  });

  async function headerAfterError(name, value) {
    const route = ({ setHeader }) => throwing(missing)(setHeader(name, value));
    const handlers = onMissing(() => problem(404));
    return (await (await listen(await framework.server({ handlers, route })))()).headers.get(name);
  }
  const survives = async (name, value) => (await headerAfterError(name, value)) !== null;

  it.each([
    ["Cache-Control", "private", "private"],
    ["Cache-Control", "private, max-age=600", "private"],
    ["Cache-Control", "public, max-age=0, stale-while-revalidate=600", "max-age=0"],
    ["Cache-Control", "max-age=600, s-maxage=0", "s-maxage=0"],
    ["Cache-Control", 'private="set-cookie", max-age=60', null],
    ["CDN-Cache-Control", "max-age=0", "max-age=0"],
  ])("keeps only what restricts caching in %s: %s", async (name, value, remainder) => {
    expect(await headerAfterError(name, value)).toBe(remainder);
  });

  it.each([
    ["CDN-Cache-Control", "max-age=600", "no-store"],
    ["Cloudflare-CDN-Cache-Control", "max-age=600", "No-Store"],
    ["Vercel-CDN-Cache-Control", "s-maxage=600", "private, no-cache"],
    ["Surrogate-Control", "max-age=600, no-store-remote", "no-store"],
    ["Edge-Control", "!no-store, cache-maxage=10m", "no-store"],
    ["X-Accel-Expires", "600", "0"],
    ["Cache-Control", 'max-age=600, no-cache="set-cookie"', "no-cache, max-age=0"],
  ])("drops a permission to cache in %s, and keeps a ban", async (name, permission, ban) => {
    expect([await survives(name, permission), await survives(name, ban)]).toEqual([false, true]);
  });
});
