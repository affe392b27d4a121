import { createServer } from "node:http";
import { errorHandler } from "tackle/koa";
import { describe } from "vitest";
import { ignore, throwing } from "../support/helpers.js";
import { bearer, bug, compare, handlers, newest, oldest, post } from "./compare.js";

const secret = "s".repeat(32);
const plugin = (name) => newest(name).default ?? newest(name);
const json = () => newest("@koa/bodyparser").bodyParser({ jsonLimit: 20 });

function router() {
  const routes = new (plugin("@koa/router"))().get("/", ignore);
  return [routes.routes(), routes.allowedMethods({ throw: true }), ignore];
}

const scenarios = {
  "a bug": { use: () => bug, status: 500 },
  "ctx.assert": {
    use: () => (ctx) => ctx.assert(false, 403, "Not yours"),
    status: 403,
    shows: "Not yours",
  },
  "a deliberate 503": {
    use: () => (ctx) => ctx.throw(503, "secret", { headers: { "retry-after": "9" } }),
    status: 503,
  },
  "a thrown redirection": {
    use: () => (ctx) => ctx.throw(302, { headers: { location: "/in" } }),
    status: 302,
  },
  "bodyparser: malformed JSON": { use: json, init: post("{"), status: 400 },
  "bodyparser: a body too large": { use: json, init: post(`[${"1,".repeat(50)}1]`), status: 413 },
  "router: a wrong method": { use: router, init: post("{}"), status: 405 },
  "koa-jwt": { use: () => plugin("koa-jwt")({ secret }), init: bearer("a.b.c"), status: 401 },
  "koa-basic-auth": { use: () => plugin("koa-basic-auth")({ name: "a", pass: "b" }), status: 401 },
  "koa-ratelimit": {
    use: () => plugin("koa-ratelimit")({ driver: "memory", db: new Map(), max: 1, throw: true }),
    times: 2,
    status: 429,
  },
  "koa-static: a malformed path": {
    use: () => plugin("koa-static")(import.meta.dirname),
    path: "/%E0",
    status: 400,
  },
  "cors, helmet, compress and session before a bug": {
    use: (app) => [
      plugin("@koa/cors")(),
      plugin("koa-helmet")(),
      plugin("koa-compress")(),
      plugin("koa-session")({ signed: false }, app),
      bug,
    ],
    init: { headers: { origin: "http://127.0.0.1" } },
    status: 500,
  },
  "an error that only has a status": {
    use: () => throwing(Object.assign(new Error("secret"), { status: 409 })),
    status: 409,
    withTackle: 500,
  },
};

describe.each([
  ["2.0", oldest("koa")],
  ["2", oldest("koa-2")],
  ["3", newest("koa")],
])("Koa %s", (_version, Koa) => {
  compare(({ use }, { options, ran }) => {
    const app = new Koa().on("error", ignore);
    if (options) app.use(errorHandler(handlers, options));
    for (const middleware of [use(app)].flat()) app.use(middleware);
    return createServer(
      app.use((ctx) => (ctx.body = `the route ran ${ran.push("route")} times`)).callback(),
    );
  }, scenarios);
});
