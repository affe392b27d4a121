import { setTimeout as sleep } from "node:timers/promises";
import { tackle } from "tackle";
import { errorHandler } from "tackle/hono";
import { problem } from "tackle/http";
import { beforeEach, describe, expect, it } from "vitest";
import { fetchServer, listen } from "../support/frameworks.js";
import { silenceConsole, throwing } from "../support/helpers.js";
import { bearer, bug, compare, handlers, newest, oldest, post } from "./compare.js";

beforeEach(() => void silenceConsole());

describe.each([
  ["4.0", (path) => oldest(`hono${path}`)],
  ["4.5", (path) => oldest(`hono-4.5${path}`)],
  ["4.7", (path) => oldest(`hono-4.7${path}`)],
  ["4", (path) => oldest(`hono-4${path}`)],
  ["5", (path) => newest(`hono${path}`)],
])("Hono %s", (version, load) => {
  const { Hono } = load("");
  const { HTTPException } = load("/http-exception");
  const { setCookie } = load("/cookie");

  function prepare(c, next) {
    c.header("x-request-id", "7");
    for (const name of ["a", "b"]) setCookie(c, name, "1");
    return next();
  }

  const redirect = () =>
    new HTTPException(302, {
      res: new Response(null, { status: 302, headers: { location: "/in" } }),
    });
  const scenarios = {
    "a bug": { use: () => bug, status: 500 },
    "an HTTPException": {
      use: () => throwing(new HTTPException(404, { message: "No such user" })),
      status: 404,
      shows: "No such user",
    },
    "a deliberate 503": {
      use: () => throwing(new HTTPException(503, { message: "secret" })),
      status: 503,
    },
    "a thrown redirection": { use: () => throwing(redirect()), status: 302 },
    "basic-auth": {
      use: () => load("/basic-auth").basicAuth({ username: "a", password: "b" }),
      status: 401,
    },
    "bearer-auth": {
      use: () => load("/bearer-auth").bearerAuth({ token: "a" }),
      init: bearer("b"),
      status: 401,
    },
    jwt: {
      use: () => load("/jwt").jwt({ secret: "a", alg: "HS256" }),
      init: bearer("a.b.c"),
      status: 401,
    },
    csrf: {
      use: () => load("/csrf").csrf(),
      init: post("a", { "content-type": "text/plain" }),
      status: 403,
    },
    validator: {
      use: () => load("/validator").validator("json", (body) => body),
      init: post("{"),
      status: 400,
    },
    "cors, secure-headers, headers and cookies before a bug": {
      use: () => [load("/cors").cors(), load("/secure-headers").secureHeaders(), prepare, bug],
      status: 500,
    },
    ...(version !== "4.0" && {
      timeout: {
        use: () => [load("/timeout").timeout(10), () => sleep(50, new Response())],
        status: 504,
      },
      "body-limit": {
        use: () => load("/body-limit").bodyLimit({ maxSize: 1 }),
        init: post("{}"),
        status: 413,
      },
    }),
  };

  compare(({ use }, { options, ran }) => {
    const app = new Hono().use("*", ...[use()].flat());
    if (options) app.onError(errorHandler(handlers, options));
    return fetchServer(
      app.all("*", (c) => c.text(`the route ran ${ran.push("route")} times`)).fetch,
    );
  }, scenarios);

  it.each([
    ["a problem", () => problem(409), "application/problem+json"],
    ["c.json", (c) => c.json({}, 409), "application/json"],
    ["c.res", (c) => void (c.res = c.json({}, 409)), "application/json"],
  ])("keeps earlier headers and cookies, and the type, with %s", async (_name, answer, type) => {
    const slow = tackle().with((_error, c) =>
      sleep(5).then(() => answer(c, setCookie(c, "c", "1"))),
    );
    const route = (c) => bug(c.header("content-disposition", "attachment"));
    const alone = new Hono().get("/", (c) => prepare(c, () => route(c)));
    for (const app of [alone, new Hono().use("*", prepare).get("/", route)]) {
      const { status, headers } = await (
        await listen(fetchServer(app.onError(errorHandler(slow)).fetch))
      )();
      expect([
        status,
        headers.get("content-type").split(";")[0],
        headers.get("x-request-id"),
      ]).toEqual([409, type, "7"]);
      expect([
        headers.getSetCookie().map(([name]) => name),
        headers.has("content-disposition"),
      ]).toEqual([["a", "b", "c"], false]);
    }
  });
});
