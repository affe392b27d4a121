// The recipes of docs/guides/http-recipes.md.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { tackle, when } from "tackle";
import { errorHandler } from "tackle/express";
import { boundary } from "tackle/http";
import { exceptionFilter } from "tackle/nest";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { fetchServer, listen } from "../support/frameworks.js";
import { ignore, NotFound, throwing, thrownBy } from "../support/helpers.js";
import { handlers as rules, newest } from "./compare.js";

const handlers = rules.nearest();

it("Next.js gets its own redirect() and notFound() past a first rethrow() rule", () => {
  const { redirect, permanentRedirect, notFound, unstable_rethrow } = newest("next/navigation");
  const nextSignal = when((value) => {
    try {
      unstable_rethrow(value);
      return false;
    } catch {
      return true;
    }
  });
  const forNext = tackle(nextSignal).rethrow().or(handlers);
  const call = (chain, route) =>
    boundary(chain, route, { log: ignore })(new Request("http://127.0.0.1/"));

  for (const route of [() => redirect("/in"), () => permanentRedirect("/in"), notFound]) {
    expect(call(handlers, route).status).toBe(500);
    expect(thrownBy(() => call(forNext, route)).digest).toBe(thrownBy(route).digest);
  }
  expect(call(forNext, throwing(new NotFound())).status).toBe(404);
});

describe("React Router", () => {
  const { createStaticHandler, data, redirect } = newest("react-router");
  const forRouter = tackle(Response, { type: "DataWithResponseInit" }).rethrow().or(handlers);

  function under(body) {
    const get = boundary(forRouter, (_request, params) => body(params));
    return ({ request, params }) => get(request, params);
  }

  /** What the router makes of the loader: for a resource route, and for a page. */
  async function outcomes(loader) {
    const { query, queryRoute } = createStaticHandler([{ id: "user", path: "/:id", loader }]);
    const request = new Request("http://127.0.0.1/7");
    const results = [await queryRoute(request).catch((thrown) => thrown), await query(request)];
    return results.map(({ status, headers, statusCode, errors }) => ({
      status: status ?? statusCode,
      location: headers?.get("location"),
      errors,
    }));
  }

  it.each([
    ["redirect()", () => redirect("/in"), 302],
    ["data()", () => data("No such user", { status: 410 }), 410],
    ["a Response", () => new Response("No such user", { status: 410 }), 410],
  ])("gets a thrown %s as it would with no boundary", async (_name, make, status) => {
    const loader = () => Promise.reject(make());
    const bare = await outcomes(loader);
    expect(await outcomes(under(loader))).toEqual(bare);
    expect(bare[1].status).toBe(status);
  });

  it("sends the chain's answer", async () => {
    expect((await outcomes(under(throwing(new NotFound()))))[0].status).toBe(404);
  });
});

it("SvelteKit gets its own redirect() and error() past a first rethrow() rule", async () => {
  const require = createRequire(new URL("oldest/", import.meta.url));
  const kit = dirname(require.resolve("@sveltejs/kit/package.json"));
  const { error, isHttpError, isRedirect, redirect } = await import(
    join(kit, "src/exports/index.js")
  );
  const kitSignal = when((value) => isRedirect(value) || isHttpError(value));
  const forKit = tackle(kitSignal).rethrow().or(handlers);
  const call = (chain, route) =>
    boundary(chain, route, { log: ignore })(new Request("http://127.0.0.1/"));

  for (const route of [() => redirect(303, "/in"), () => error(410, "Gone")]) {
    expect(call(handlers, route).status).toBe(500);
    expect(thrownBy(() => call(forKit, route))).toStrictEqual(thrownBy(route));
  }
  expect(call(forKit, throwing(new NotFound())).status).toBe(404);
});

it("Terminus's report of a failed check gets past a first rethrow() rule", async () => {
  newest("reflect-metadata");
  const { Controller, Get, Module, ServiceUnavailableException } = newest("@nestjs/common");
  const { HealthCheckService, TerminusModule } = newest("@nestjs/terminus");

  async function reportWith(chain?) {
    class Health {
      check() {
        return app.get(HealthCheckService).check([() => ({ db: { status: "down" } })]);
      }
    }
    Get()(Health.prototype, "check", Object.getOwnPropertyDescriptor(Health.prototype, "check"));
    Controller()(Health);
    class App {}
    Module({ imports: [TerminusModule], controllers: [Health] })(App);
    const app = await newest("@nestjs/core").NestFactory.create(App, { logger: false });
    if (chain) app.useGlobalFilters(exceptionFilter(chain, { log: ignore }));
    const response = await (await listen((await app.init()).getHttpServer()))();
    return [response.status, await response.json()];
  }
  const bare = await reportWith();
  expect(bare).toMatchObject([503, { error: { db: { status: "down" } } }]);
  expect(await reportWith(handlers)).toEqual([503, { title: "Service Unavailable", status: 503 }]);
  expect(await reportWith(tackle(ServiceUnavailableException).rethrow().or(handlers))).toEqual(
    bare,
  );
});

it("tRPC answers with what a chain in a middleware makes of the error", async () => {
  const { initTRPC, TRPCError } = newest("@trpc/server");
  const { fetchRequestHandler } = newest("@trpc/server/adapters/fetch");
  const toTrpc = tackle(NotFound)
    .with((cause) => {
      throw new TRPCError({ code: "NOT_FOUND", message: "No such user", cause });
    })
    .nearest();
  const t = initTRPC.create();
  const procedure = t.procedure.use(async ({ next }) => {
    const result = await next();
    return result.ok ? result : toTrpc.handle(result.error);
  });
  const router = t.router({
    fine: procedure.query(() => 1),
    missing: procedure.query(throwing(new NotFound())),
    forbidden: procedure.query(throwing(new TRPCError({ code: "FORBIDDEN" }))),
    bug: procedure.query(throwing(new TypeError())),
  });
  const request = await listen(
    fetchServer((req) => fetchRequestHandler({ endpoint: "", req, router })),
  );
  const responses = await Promise.all(
    ["/fine", "/missing", "/forbidden", "/bug"].map((path) => request(path)),
  );
  expect(responses.map(({ status }) => status)).toEqual([200, 404, 403, 500]);
});

it("Sentry sees nothing behind the adapter, and just the server's errors through log", async () => {
  const Sentry = newest("@sentry/node");
  const events = [];
  const { port } = await listen(createServer((_req, res) => res.end()));
  function beforeSend(event) {
    events.push(event.exception.values[0].value);
    return null;
  }
  Sentry.init({
    dsn: `http://a@127.0.0.1:${port}/1`,
    defaultIntegrations: false,
    sendClientReports: false,
    beforeSend,
  });
  onTestFinished(() => Sentry.close());

  async function eventsWith(mount) {
    const app = newest("express")()
      .get("/missing", throwing(new NotFound("missing")))
      .get("/bug", throwing(new Error("bug")));
    mount(app);
    const request = await listen(createServer(app));
    expect([(await request("/missing")).status, (await request("/bug")).status]).toEqual([
      404, 500,
    ]);
    await Sentry.flush();
    return events.splice(0);
  }
  const log = vi.fn((thrown) => Sentry.captureException(thrown));
  expect(
    await eventsWith((app) =>
      app.use(errorHandler(handlers, { log: ignore })).use(Sentry.expressErrorHandler()),
    ),
  ).toEqual([]);
  expect(
    await eventsWith((app) =>
      app.use(Sentry.expressErrorHandler()).use(errorHandler(handlers, { log: ignore })),
    ),
  ).toEqual(["missing", "bug"]);
  expect(await eventsWith((app) => app.use(errorHandler(handlers, { log })))).toEqual(["bug"]);
});
