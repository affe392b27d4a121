import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { PanicError, tackle } from "tackle";
import { errorHandler } from "tackle/express";
import { problem } from "tackle/http";
import { describe, expect, it } from "vitest";
import { listen } from "../support/frameworks.js";
import { ignore, NotFound, throwing } from "../support/helpers.js";
import { bearer, bug, compare, handlers, newest, oldest, post } from "./compare.js";

const createError = newest("http-errors");
const secret = "s".repeat(32);
const session = (more) =>
  newest("express-session")({ secret, resave: false, saveUninitialized: true, ...more });
const jwt = () => newest("express-jwt").expressjwt({ secret, algorithms: ["HS256"] });
const oauth = () =>
  newest("express-oauth2-jwt-bearer").auth({
    secret,
    tokenSigningAlg: "HS256",
    issuer: "a",
    audience: "b",
  });

function passport(strategy) {
  const instance = new (newest("passport").Passport)().use("it", strategy);
  return [
    instance.initialize(),
    instance.authenticate("it", { session: false, failWithError: true }),
  ];
}

function openApi() {
  const parameters = [{ name: "id", in: "query", required: true, schema: { type: "integer" } }];
  const get = { parameters, responses: { 200: { description: "" } } };
  const apiSpec = { openapi: "3.0.3", info: { title: "", version: "1" }, paths: { "/": { get } } };
  return newest("express-openapi-validator").middleware({ apiSpec });
}

function upload() {
  const body = new FormData();
  body.set("other", new Blob(["x"]));
  return { method: "POST", body };
}

const json = () => oldest("body-parser").json({ limit: 20 });
const refuse = (...args) => args.at(-1)(null, false);

const scenarios = {
  "a bug": { use: () => bug, status: 500 },
  "a 404 of http-errors": {
    use: () => throwing(createError(404, "No such user")),
    status: 404,
    shows: "No such user",
  },
  "a deliberate 503": {
    use: () => throwing(createError(503, "secret", { headers: { "retry-after": "9" } })),
    status: 503,
  },
  "a malformed path": { use: () => [], path: "/item/%E0", status: 400 },
  "body-parser: malformed JSON": { use: json, init: post("{"), status: 400 },
  "body-parser: a body too large": { use: json, init: post(`[${"1,".repeat(50)}1]`), status: 413 },
  "express-jwt: no token": { use: jwt, status: 401 },
  "express-jwt: a bad token": { use: jwt, init: bearer("a.b.c"), status: 401 },
  "passport-http-bearer": {
    use: () => passport(new (newest("passport-http-bearer").Strategy)(refuse)),
    init: bearer("x"),
    status: 401,
  },
  "passport-http": {
    use: () => passport(new (newest("passport-http").BasicStrategy)(refuse)),
    status: 401,
  },
  "express-oauth2-jwt-bearer: no token": { use: oauth, status: [400, 401] },
  "express-oauth2-jwt-bearer: a bad token": { use: oauth, init: bearer("a.b.c"), status: 401 },
  "express-openapi-validator: a bad query": { use: openApi, path: "/?id=x", status: 400 },
  "express-openapi-validator: a bad method": { use: openApi, init: { method: "PUT" }, status: 405 },
  "express-rate-limit": {
    use: () =>
      newest("express-rate-limit").rateLimit({
        limit: 1,
        handler: (_req, _res, next) => next(createError(429)),
      }),
    times: 2,
    status: 429,
  },
  "connect-timeout": { use: () => [newest("connect-timeout")(20), ignore], status: 503 },
  "csrf-csrf and cookie-parser": {
    use: () => [
      newest("cookie-parser")(),
      newest("csrf-csrf").doubleCsrf({ getSecret: () => secret, getSessionIdentifier: () => "" })
        .doubleCsrfProtection,
    ],
    init: post("{}"),
    status: 403,
  },
  "cors, helmet, compression and express-session before a bug": {
    use: () => [newest("cors")(), newest("helmet")(), newest("compression")(), session(), bug],
    status: 500,
  },
  multer: { use: () => newest("multer")().single("file"), init: upload(), status: 500 },
  celebrate: {
    use: () => newest("celebrate").celebrate({ query: {} }),
    path: "/?a=1",
    status: 500,
  },
  "an error that only has a status": {
    use: () => throwing(Object.assign(new Error("secret"), { status: 409 })),
    status: 409,
    withTackle: 500,
  },
  "a status set before the error": {
    use: () => (_req, res) => bug(res.status(403)),
    status: 403,
    withTackle: 500,
  },
};

// Express 4.0 reads this member, which Node 24 has removed. Without it, even a bare 200 fails.
Object.defineProperty(oldest("express").response, "_headers", {
  get() {
    return this.getHeaders();
  },
});

describe.each([
  ["4.0", oldest("express")],
  ["4", oldest("express-4")],
  ["5", newest("express")],
])("Express %s", (version, express) => {
  function create({ use }, { options, ran }) {
    const app = express().set("env", "test");
    for (const middleware of [use()].flat()) app.use(middleware);
    app.get("/item/:id", ignore);
    app.use((_req, res) => res.send(`the route ran ${ran.push("route")} times`));
    if (options) app.use(errorHandler(handlers, options));
    return createServer(app.use((_req, res) => res.send(`${ran.push("after the handler")}`)));
  }
  compare(create, scenarios);

  async function serve(middleware, route, chain = handlers) {
    const logged = [];
    const app = express().use(middleware).use(route);
    app.use(errorHandler(chain, { log: (error) => logged.push(error) }));
    return { request: await listen(createServer(app)), logged };
  }

  function slowSession() {
    const store = new (newest("express-session").MemoryStore)();
    return session({
      store: Object.assign(store, { set: (_id, _data, done) => setTimeout(done, 30) }),
    });
  }

  describe.each([
    ["express-session", slowSession],
    ["compression", () => newest("compression")()],
  ])("under %s", (_name, middleware) => {
    it("leaves a complete response whole, and logs what is thrown after it", async () => {
      const rows = Array.from({ length: 5000 }, (_, id) => id);
      const { request, logged } = await serve(middleware(), (_req, res) => bug(res.json(rows)));
      expect([await (await request()).json(), logged.length]).toEqual([rows, 1]);
    });

    it.each([
      ["never ended", ignore],
      ["ended after the error", (res) => res.end()],
    ])("breaks half a response that is %s", async (_way, later) => {
      const { request } = await serve(middleware(), (_req, res, next) => {
        res.type("text").write("half");
        next(new Error("bug"));
        setTimeout(later, 10, res);
      });
      await expect(request().then((response) => response.text())).rejects.toThrow();
    });
  });

  it("runs no later middleware while a slow handler answers", async () => {
    const slow = tackle().with(() => sleep(20, problem(401)));
    const ran = [];
    const { request } = await serve(bug, () => ran.push("route"), slow);
    expect([(await request()).status, ran]).toEqual([401, []]);
  });

  it(`answers an async route's error on Express ${version} through the manual's recipe`, async () => {
    const route = (fn) => (req, res, next) =>
      void fn(req, res, next).catch((thrown) => next(thrown || new PanicError(thrown)));
    const { request } = await serve(
      route(() => Promise.reject(new NotFound())),
      ignore,
    );
    expect((await request()).status).toBe(404);
  });
});
