import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { HTTPException } from "hono/http-exception";
import createError from "http-errors";
import { findError, RollbackError, tackle, when, withScope } from "tackle";
import { problem } from "tackle/http";
import { beforeEach, describe, expect, it } from "vitest";
import { frameworks, listen } from "../support/frameworks.js";
import {
  ignore,
  Invalid,
  NotFound,
  observe,
  silenceConsole,
  throwing,
} from "../support/helpers.js";

const missing = new NotFound("secret: no such user");
const bug = new Error("secret: select * from users");
const onMissing = (handler) => tackle(NotFound).with(handler);
const notFound = onMissing(() => problem(404));

describe.each(frameworks)("$name", (framework) => {
  const itOn =
    (...names) =>
    (title, spec) =>
      names.includes(framework.name) && it(title, spec);
  const itOnFrameworks = itOn("Express", "Fastify", "Koa", "Hono");
  const itOnNode = itOn("Express", "Fastify", "Koa");
  let logged, passed, heard;
  beforeEach(() => void ([logged, passed, heard] = [[], [], observe()]));

  async function serve(
    handlers,
    route = throwing(missing),
    options = { log: (error) => logged.push(error) },
  ) {
    const onPassed = (thrown) => passed.push(thrown) && "passed";
    return listen(await framework.server({ handlers, options, route, passed: onPassed }));
  }
  const ask = async (...args) => (await serve(...args))();
  const timesHeard = (error) => heard.filter(({ thrown }) => thrown === error).length;

  async function expectPlain500(response) {
    expect(response.headers.get("content-type")).toBe("application/problem+json");
    expect([response.status, await response.json()]).toEqual([
      500,
      { title: "Internal Server Error", status: 500 },
    ]);
  }

  it("sends a handler's problem", async () => {
    const members = { detail: '</script>"\n☃', status: 200, id: 7 };
    const handlers = onMissing(async () => problem(404, members, { headers: { "x-why": "gone" } }));
    const response = await ask(handlers);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "content-type": "application/problem+json",
      "x-why": "gone",
    });
    expect([response.status, await response.json()]).toEqual([
      404,
      { ...members, title: "Not Found", status: 404 },
    ]);
    expect([logged, timesHeard(missing)]).toEqual([[], 1]);
  });

  it("sends a handler's Response", async () => {
    const headers = [
      ["set-cookie", "a=1"],
      ["set-cookie", "b=2"],
    ];
    const response = await ask(onMissing(() => new Response("teapot", { status: 418, headers })));
    expect([response.status, await response.text(), response.headers.getSetCookie()]).toEqual([
      418,
      "teapot",
      ["a=1", "b=2"],
    ]);
    const redirect = await ask(onMissing(() => Response.redirect("http://127.0.0.1/login", 303)));
    expect([redirect.status, redirect.headers.get("location")]).toEqual([
      303,
      "http://127.0.0.1/login",
    ]);
  });

  itOnFrameworks(
    "lets a handler answer through its context, with 500 unless it says otherwise",
    async () => {
      for (const status of [410, undefined]) {
        const response = await ask(
          onMissing((_error, context) => framework.answer(context, status, "mine")),
        );
        expect([response.status, await response.text(), logged]).toEqual([
          status ?? 500,
          "mine",
          status ? [] : [missing],
        ]);
      }
    },
  );

  it("gives each of a burst of requests its own context", async () => {
    const handlers = onMissing(async (error, context) => {
      await sleep(error.message.length % 7);
      return problem(404, { thrown: error.message, context: framework.urlOf(context) });
    });
    const request = await serve(handlers, ({ url }) => sleep(5).then(throwing(new NotFound(url))));
    const paths = Array.from({ length: 60 }, (_, index) => `/${"x".repeat(index)}`);
    const bodies = await Promise.all(
      paths.map((path) => request(path).then((response) => response.json())),
    );
    expect(bodies).toMatchObject(paths.map((path) => ({ thrown: path, context: path })));
  });

  it.each([
    ["an error", bug],
    ["a string", "secret"],
    ["an upstream's 401", Object.assign(new Error("secret"), { status: 401, statusCode: 401 })],
    ["an upstream's bad JSON", Object.assign(new SyntaxError("secret"), { status: 400 })],
    ["a wrapped client error", new Error("secret", { cause: createError(400) })],
  ])("answers %s with a plain 500, logs it and reports it", async (_name, thrown) => {
    await expectPlain500(await ask(notFound, throwing(thrown)));
    expect([logged, heard.map((caught) => caught.thrown)]).toEqual([[thrown], [thrown]]);
  });

  it("answers a rejection with undefined", async () => {
    await expectPlain500(await ask(notFound, () => Promise.reject(undefined)));
    expect(logged).toHaveLength(1);
  });

  const used = new Response("once");
  void used.text();
  it.each([
    ["throws", throwing(bug)],
    ["rejects", () => Promise.reject(bug)],
    ["rethrows", throwing(missing)],
    ["wraps", throwing(new Error("wrapped", { cause: missing }))],
    ["gives no answer", ignore],
    ["returns a plain object", () => ({ status: 404 })],
    ["returns its context", (_error, context) => context.reply ?? context.res?.socket],
    ["returns a bigint member", () => problem(404, { id: 1n })],
    ["returns a used Response", () => used],
    ["breaks a header's line", () => problem(404, {}, { headers: { "x-a": "1\r\nx-evil: 1" } })],
  ])(
    "answers with a plain 500 when a handler %s, and logs the original",
    async (_name, handler) => {
      const response = await ask(onMissing(handler));
      expect(response.headers.has("x-evil")).toBe(false);
      await expectPlain500(response);
      expect(logged.map((error) => findError(error, missing))).toEqual([missing]);
      expect(timesHeard(missing)).toBe(1);
    },
  );

  it("logs and reports what a handler throws", async () => {
    await ask(onMissing(throwing(bug)));
    expect([logged[0].errors, timesHeard(bug)]).toEqual([[missing, bug], 1]);
  });

  it("answers with a plain 500 when a predicate throws", async () => {
    await expectPlain500(await ask(tackle(when(throwing(bug))).rethrow()));
    expect(logged.map(({ errors }) => errors)).toEqual([[bug, missing]]);
  });

  it("logs to the console by default, and when the log itself fails", async () => {
    const consoleError = silenceConsole();
    await expectPlain500(await ask(notFound, throwing(bug), {}));
    await expectPlain500(
      await ask(notFound, throwing(bug), { log: () => Promise.reject(missing) }),
    );
    expect(consoleError.mock.calls.map((call) => call.at(-1))).toEqual([bug, bug]);
  });

  it.each([new Invalid(), { redirect: "/login" }])(
    "hands a rethrow() rule's match to the framework",
    async (thrown) => {
      const handlers = tackle(Invalid, { redirect: "/login" })
        .rethrow()
        .otherwise(() => problem(400));
      expect(await (await ask(handlers, throwing(thrown))).text()).toBe("passed");
      expect([passed.length, passed[0] === thrown, logged, heard]).toEqual([1, true, [], []]);
    },
  );

  it("hands a non-error to the framework under tackle().rethrow(), but no thrown answer", async () => {
    const handlers = notFound.tackle().rethrow();
    for (const thrown of ["text", { code: 7 }])
      expect(await (await ask(handlers, throwing(thrown))).text()).toBe("passed");
    for (const thrown of [problem(410), new Response(null, { status: 410 })])
      expect((await ask(handlers, throwing(thrown))).status).toBe(410);
    expect([passed, logged]).toEqual([["text", { code: 7 }], []]);
  });

  it.each([
    createError(429, "Slow down", { headers: { "retry-after": 7 } }),
    new HTTPException(429, { res: new Response("Slow down", { headers: { "retry-after": "7" } }) }),
  ])("keeps the status and headers of a $name that no rule takes", async (thrown) => {
    const response = await ask(notFound, throwing(thrown));
    expect([response.status, response.headers.get("retry-after")]).toEqual([429, "7"]);
    expect(await response.text()).toContain("Slow down");
    expect([logged, timesHeard(thrown)]).toEqual([[], 1]);
  });

  it.each([
    createError(503, "secret", { headers: { "retry-after": 7 } }),
    new HTTPException(503, { res: new Response(null, { headers: { "retry-after": "7" } }) }),
    problem(503, {}, { headers: { "retry-after": "7" } }),
  ])(
    "keeps a deliberate 5xx's status and headers, hides its message and logs it",
    async (thrown) => {
      const response = await ask(notFound, throwing(thrown));
      expect([response.status, response.headers.get("retry-after")]).toEqual([503, "7"]);
      expect(await response.text()).not.toContain("secret");
      expect([logged, timesHeard(thrown)]).toEqual([[thrown], 1]);
    },
  );

  it("answers a thrown problem as itself, unless a rule takes it", async () => {
    const route = throwing(problem(404, { id: 7 }));
    expect(await (await ask(notFound, route)).json()).toEqual({
      title: "Not Found",
      status: 404,
      id: 7,
    });
    expect(
      (
        await ask(
          tackle({ status: 404 }).with(() => problem(410)),
          route,
        )
      ).status,
    ).toBe(410);
    expect(logged).toEqual([]);
  });

  it.each([
    ["problem", () => problem(500)],
    ["Response", async () => new Response("later", { status: 503 })],
  ])("logs a handler's own 5xx %s once", async (_name, handler) => {
    await ask(notFound.otherwise(handler), throwing(bug));
    expect(logged).toEqual([bug]);
  });

  it("logs the failures beside a handled one, or the whole error for a 5xx", async () => {
    const failed = new RollbackError(missing, bug);
    const scoped = () => withScope((scope) => throwing(missing)(scope.defer(throwing(bug))));
    for (const route of [throwing(failed), scoped])
      expect((await ask(notFound, route)).status).toBe(404);
    await ask(
      onMissing(() => problem(502)),
      throwing(failed),
    );
    expect(logged).toEqual([bug, bug, failed]);
  });

  it.each([
    [{ status: 401, statusCode: 401 }, 401],
    [{ statusCode: 503 }, 503],
    [{ status: 302 }, 500],
    [{ status: "404" }, 500],
    [{}, 500],
  ])("with trustStatus answers %o with %i, and no message or cookie", async (fields, status) => {
    const headers = { "Retry-After": "7", "set-cookie": "upstream=1" };
    const thrown = Object.assign(new Invalid("secret"), fields, { headers });
    const options = { trustStatus: true, log: (error) => logged.push(error) };
    const response = await ask(notFound, throwing(thrown), options);
    expect([
      response.status,
      response.headers.get("retry-after"),
      response.headers.has("set-cookie"),
    ]).toEqual([status, status === 500 ? null : "7", false]);
    expect(await response.text()).not.toContain("secret");
    expect(logged).toEqual(status >= 500 ? [thrown] : []);
  });

  itOnFrameworks("keeps a status that was set before the error only with trustStatus", async () => {
    const route = ({ setStatus }) => throwing(bug)(setStatus(403));
    const statusWith = async (trustStatus) =>
      (await ask(notFound, route, { trustStatus, log: ignore })).status;
    expect([await statusWith(true), await statusWith(false)]).toEqual([403, 500]);
  });

  it.each([204, 304])("sends a %i without a length", async (status) => {
    const response = await ask(onMissing(() => new Response(null, { status })));
    expect([response.status, response.headers.get("content-length")]).toEqual([status, null]);
  });

  it("hides the message of a client error that is not to be exposed", async () => {
    const response = await ask(notFound, throwing(createError(403, "secret", { expose: false })));
    expect(await response.json()).toEqual({ title: "Forbidden", status: 403 });
  });

  itOnFrameworks("keeps the status of malformed JSON and of a body too large", async () => {
    const request = await serve(notFound);
    const post = (body) =>
      request("/", { method: "POST", body, headers: { "content-type": "application/json" } });
    expect(await (await post("{")).json()).toMatchObject({ title: "Bad Request", status: 400 });
    expect((await post(JSON.stringify(["x".repeat(200)]))).status).toBe(413);
    expect(logged).toEqual([]);
  });

  itOnFrameworks("drops the abandoned body's headers, and keeps CORS and cookies", async () => {
    const dropped = {
      "content-encoding": "gzip",
      "content-disposition": "attachment",
      etag: '"1"',
      "cache-control": "max-age=99",
    };
    const kept = { "access-control-allow-origin": "*", vary: "Origin", "set-cookie": "a=1" };
    const route = ({ setHeader }) => {
      for (const entry of Object.entries({ ...dropped, ...kept, "content-length": "9999" }))
        setHeader(...entry);
      throw missing;
    };
    const headers = { vary: "Accept", "set-cookie": "b=2" };
    const response = await ask(
      onMissing(() => problem(404, {}, { headers })),
      route,
    );
    expect((await response.json()).status).toBe(404);
    expect(Object.keys(dropped).filter((name) => response.headers.has(name))).toEqual([]);
    expect(Object.keys(kept).map((name) => response.headers.get(name))).toEqual([
      "*",
      "Origin, Accept",
      "a=1, b=2",
    ]);
  });

  const failMidway = async ({ res }) => {
    res.writeHead(200).write("half");
    await sleep(20);
    throw missing;
  };

  itOnNode("logs and aborts a response whose headers are sent", async () => {
    await expect(ask(notFound, failMidway).then((response) => response.text())).rejects.toThrow();
    expect([logged, timesHeard(missing)]).toEqual([[missing], 1]);
  });

  itOnNode("resets the connection of such a response over HTTP/1.0", async () => {
    const { port } = await serve(notFound, failMidway);
    const socket = connect(port, "127.0.0.1").resume();
    socket.write("GET / HTTP/1.0\r\n\r\n");
    await expect(once(socket, "end")).rejects.toMatchObject({ code: "ECONNRESET" });
  });

  itOnNode("aborts when a handler sends headers and then fails", async () => {
    const handler = (_error, context) => failMidway({ res: context.reply?.raw ?? context.res });
    await expect(ask(onMissing(handler)).then((response) => response.text())).rejects.toThrow();
    expect(logged).toEqual([missing]);
  });

  itOnNode("answers with a plain 500 when the body of a handler's Response fails", async () => {
    const body = new ReadableStream({ pull: (controller) => controller.error(bug) });
    await expectPlain500(await ask(onMissing(() => new Response(body))));
    expect(logged[0].errors).toEqual([missing, bug]);
  });
});
