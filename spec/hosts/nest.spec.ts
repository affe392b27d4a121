import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { tackle } from "tackle";
import { problem } from "tackle/http";
import { exceptionFilter } from "tackle/nest";
import { describe, expect, it, onTestFinished } from "vitest";
import { listen } from "../support/frameworks.js";
import { NotFound, throwing } from "../support/helpers.js";
import { bug, compare, handlers, nest11, newest, oldest, post } from "./compare.js";
import {
  failingOnSend,
  hookScenarios,
  refusals,
  refusedHeaders,
  slowOnSend,
  waitsUnlessError,
} from "./fastify-hooks.js";

newest("reflect-metadata");

describe.each([
  ["11.0", "express", oldest],
  ["11.0", "fastify", oldest],
  ["11", "express", nest11],
  ["11", "fastify", nest11],
  ["12", "express", newest],
  ["12", "fastify", newest],
])("Nest %s on %s", (version, platform, load) => {
  const common = load("@nestjs/common");
  const { NestFactory, APP_FILTER, APP_GUARD } = load("@nestjs/core");
  const { ThrottlerGuard, ThrottlerModule } = load("@nestjs/throttler");
  const Adapter = load(`@nestjs/platform-${platform}`)[
    platform === "express" ? "ExpressAdapter" : "FastifyAdapter"
  ];

  /** The decorators are called by hand, as the specs' compiler emits no metadata for them. */
  async function create({ route, module, setUp, chain = handlers }, { options, ran = [] }) {
    class Order {}
    load("class-validator").IsEmail()(Order.prototype, "email");
    class Routes {
      all() {
        return route ? route() : `the route ran ${ran.push("route")} times`;
      }
    }
    Reflect.defineMetadata("design:paramtypes", [Order], Routes.prototype, "all");
    common.Body()(Routes.prototype, "all", 0);
    common.All()(Routes.prototype, "all", Object.getOwnPropertyDescriptor(Routes.prototype, "all"));
    common.Controller()(Routes);
    class App {
      configure(consumer) {
        if (module?.middleware) consumer.apply(module.middleware).forRoutes(Routes);
      }
    }
    const { imports = [], providers = [] } = module ?? {};
    common.Module({ controllers: [Routes], imports, providers })(App);

    const app = await NestFactory.create(App, new Adapter(), { logger: false });
    onTestFinished(() => app.close());
    if (options) app.useGlobalFilters(exceptionFilter(chain, options));
    setUp?.(app);
    await app.init();
    await app.getHttpAdapter().getInstance().ready?.();
    return app.getHttpServer();
  }

  it.each([
    ["returns", (exception) => () => exception],
    ["throws", throwing],
    ["rejects with", (exception) => () => sleep(2).then(throwing(exception))],
  ])("sends the HttpException that a handler %s", async (_way, giving) => {
    const logged = [];
    const chain = tackle(NotFound).with(giving(new common.ConflictException("Taken")));
    const options = { log: (error) => logged.push(error) };
    const server = await create({ route: throwing(new NotFound()), chain }, { options });
    const response = await (await listen(server))();
    expect([response.status, (await response.json()).message, logged]).toEqual([409, "Taken", []]);
  });

  it("gives the messages of ValidationPipe to format as the detail", async () => {
    const setUp = (app) => app.useGlobalPipes(new common.ValidationPipe());
    const options = { format: ({ title, detail }) => ({ message: detail ?? title }) };
    const response = await (await listen(await create({ setUp }, { options })))("/", post("{}"));
    expect(await response.json()).toEqual({ message: "email must be an email" });
  });

  it.each([
    ["an HttpException", { route: throwing(new common.NotFoundException("No such user")) }],
    ["ValidationPipe", { setUp: (app) => app.useGlobalPipes(new common.ValidationPipe()) }],
  ])("sends Nest's own body for %s, with the manual's format", async (_source, app) => {
    const format = ({ status, title, detail, ...others }) => ({
      statusCode: status,
      message: detail ?? title,
      ...others,
    });
    async function bodyWith(options) {
      const request = await listen(await create(app, { options }));
      return await (await request("/", post("{}"))).json();
    }
    expect(await bodyWith({ format })).toEqual(await bodyWith(undefined));
  });

  compare(create, {
    "a bug, behind CORS": { route: bug, setUp: (app) => app.enableCors(), status: 500 },
    "an HttpException": {
      route: throwing(new common.NotFoundException("No such user")),
      status: 404,
      shows: "No such user",
    },
    "an HttpException with its own body": {
      route: throwing(new common.HttpException({ reason: "taken" }, 409)),
      status: 409,
      shows: "taken",
    },
    "an HttpException whose body hides a member from JSON": {
      route: throwing(
        new common.ConflictException({
          message: "secret",
          hash: "secret",
          toJSON: () => ({ id: 7 }),
        }),
      ),
      status: 409,
      shows: '"id":7',
    },
    "an HttpException with a status of 200": {
      route: throwing(new common.HttpException("Already done", 200)),
      status: 200,
      shows: '{"statusCode":200,"message":"Already done"}',
    },
    "an HttpException with a status of 302": {
      route: throwing(new common.HttpException({ url: "/in" }, 302)),
      status: 302,
      shows: '{"url":"/in"}',
    },
    "an HttpException with a status of 304": {
      route: throwing(new common.HttpException("", 304)),
      status: 304,
    },
    "a deliberate 503": {
      route: throwing(new common.ServiceUnavailableException("secret")),
      status: 503,
    },
    "http-errors": { route: throwing(newest("http-errors")(410)), status: 410 },
    "an unknown route": { path: "/nowhere", status: 404 },
    "malformed JSON": { init: post("{"), status: 400 },
    "a body too large": { init: post(JSON.stringify(["x".repeat(1_100_000)])), status: 413 },
    ValidationPipe: {
      setUp: (app) => app.useGlobalPipes(new common.ValidationPipe()),
      init: post('{"email":"no"}'),
      status: 400,
      shows: '"message":["email must be an email"]',
    },
    "a guard": { setUp: (app) => app.useGlobalGuards({ canActivate: () => false }), status: 403 },
    "a middleware": {
      module: { middleware: throwing(new common.UnauthorizedException()) },
      status: 401,
    },
    // The throttler that is installed loads Nest 12.
    ...(version !== "11" && {
      throttler: {
        module: {
          imports: [ThrottlerModule.forRoot([{ limit: 1, ttl: 60_000 }])],
          providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
        },
        times: 2,
        status: 429,
      },
    }),
  });

  async function ask(scenario) {
    const [logged, ran] = [[], []];
    const options = { log: (error, host) => logged.push([error, host.getType()]) };
    const response = await (await listen(await create(scenario, { options, ran })))();
    return { status: response.status, body: await response.json(), logged, ran };
  }

  it.each([
    ["a problem", () => problem(410)],
    [
      "the host",
      (_error, host) => host.switchToHttp().getResponse().status(410).send({ status: 410 }),
    ],
  ])("answers through %s, from a slow handler", async (_name, answer) => {
    const chain = tackle(NotFound).with((...args) => sleep(10).then(() => answer(...args)));
    expect(await ask({ route: throwing(new NotFound()), chain })).toMatchObject({
      status: 410,
      body: { status: 410 },
      logged: [],
    });
  });

  if (platform === "express") {
    it.each([
      ["switchToHttp", (host) => host.switchToHttp().getResponse()],
      ["getArgs", (host) => host.getArgs()[1]],
      ["getArgByIndex", (host) => host.getArgByIndex(1)],
    ])("waits for a stream that a handler pipes into the response from %s", async (_name, get) => {
      const chain = tackle(NotFound).with((_error, host) => {
        Readable.from(["[", "7]"]).pipe(get(host).status(410));
      });
      const answer = await ask({ route: throwing(new NotFound()), chain });
      expect(answer).toMatchObject({ status: 410, body: [7], logged: [] });
    });
  }

  it("answers a rethrown HttpException as Nest does, and any other error with a logged 500", async () => {
    const chain = tackle().rethrow();
    const exception = new common.BadRequestException(["a", "b"]);
    expect(await ask({ route: throwing(exception), chain })).toEqual({
      status: 400,
      body: exception.getResponse(),
      logged: [],
      ran: [],
    });
    expect(await ask({ route: bug, chain })).toMatchObject({
      status: 500,
      logged: [[{ message: "secret" }, "http"]],
    });
  });

  it("hides the message of a caught error that an HttpException has for its body", async () => {
    const route = throwing(new common.BadRequestException(new Error("secret")));
    const bare = await (await listen(await create({ route }, {})))();
    expect(await bare.text()).not.toContain("secret");
    expect((await ask({ route })).body).toEqual({ title: "Bad Request", status: 400 });
  });

  it("leaves the app's own filters their errors when it is the root module's first provider", async () => {
    class Teapot extends Error {}
    class Own {
      catch(_error, host) {
        host.switchToHttp().getResponse().status(418).send({});
      }
    }
    common.Catch(Teapot)(Own);
    const own = { provide: APP_FILTER, useClass: Own };
    const ours = { provide: APP_FILTER, useValue: exceptionFilter(handlers) };
    class Feature {}
    common.Module({ providers: [own] })(Feature);
    for (const app of [
      { module: { providers: [ours, own] } },
      { module: { providers: [ours], imports: [Feature] } },
      { module: { providers: [ours] }, setUp: (app) => app.useGlobalFilters(new Own()) },
    ]) {
      const thrown = [new Teapot(), new NotFound()];
      const request = await listen(
        await create({ ...app, route: () => Promise.reject(thrown.shift()) }, {}),
      );
      expect([(await request()).status, (await request()).status]).toEqual([418, 404]);
    }
  });

  it("gives format the members of an HttpException, and answers a thrown Response", async () => {
    const thrown = [
      new common.NotFoundException("No such user"),
      Response.json(1, { status: 202 }),
    ];
    const options = { format: ({ status, detail }) => [status, detail] };
    const route = () => Promise.reject(thrown.shift());
    const request = await listen(await create({ route }, { options }));
    expect([await (await request()).json(), (await request()).status]).toEqual([
      [404, "No such user"],
      202,
    ]);
  });

  if (platform === "fastify") {
    const onFastify = (setUp) => (app) => setUp(app.getHttpAdapter().getInstance());
    compare(
      create,
      Object.fromEntries(
        Object.entries(hookScenarios).map(([name, scenario]) => [
          name,
          { ...scenario, setUp: onFastify(scenario.setUp) },
        ]),
      ),
    );

    it("answers 500 after a header that Node refuses", async () => {
      const setUp = onFastify(refusedHeaders["a header value that Node refuses"].setUp);
      expect(await ask({ setUp })).toMatchObject({
        status: 500,
        logged: [[{ code: "ERR_INVALID_CHAR" }, "http"]],
      });
    });

    it.each([
      ["waits", slowOnSend, 404],
      ["fails once", failingOnSend(1), 500],
      ["fails twice", failingOnSend(2), 500],
    ])("answers when an onSend hook %s", async (_name, setUp, status) => {
      for (const chain of [handlers, tackle(NotFound).with(async () => problem(404))]) {
        const route = throwing(new NotFound());
        expect((await ask({ setUp: onFastify(setUp), route, chain })).status).toBe(status);
      }
    });

    it("stops a request that a Fastify hook refuses with reply.send(error)", async () => {
      const refuse = async (_request, reply) => void reply.send(new NotFound());
      const setUp = (app) => app.getHttpAdapter().getInstance().addHook("onRequest", refuse);
      const chain = tackle(NotFound).with(() => sleep(10, problem(401)));
      expect(await ask({ setUp, chain })).toMatchObject({ status: 401, ran: [] });
    });

    it.each(Object.keys(refusals))(
      "stops a request if a hook %s under a wrapper of send that waits for answers",
      async (how) => {
        const refuse = refusals[how](new NotFound());
        const setUp = onFastify((app) => waitsUnlessError(app).addHook("preHandler", refuse));
        expect(await ask({ setUp })).toMatchObject({ status: 404, ran: [] });
      },
    );
  }
});
