// The recipes of docs/http-recipes.md.
import { createServer } from "node:http";
import { tackle, when } from "tackle";
import { errorHandler } from "tackle/express";
import { boundary } from "tackle/http";
import { expect, it, onTestFinished, vi } from "vitest";
import { fetchServer, listen } from "../support/frameworks.js";
import { ignore, NotFound, throwing, thrownBy } from "../support/helpers.js";
import { handlers, newest } from "./compare.js";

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

it("tRPC answers with what a chain in a middleware makes of the error", async () => {
  const { initTRPC, TRPCError } = newest("@trpc/server");
  const { fetchRequestHandler } = newest("@trpc/server/adapters/fetch");
  const toTrpc = tackle(NotFound).with((cause) => {
    throw new TRPCError({ code: "NOT_FOUND", message: "No such user", cause });
  });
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
