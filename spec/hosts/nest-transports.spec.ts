// Outside HTTP, an app with the filter answers and logs as one without.
import { once } from "node:events";
import { exceptionFilter } from "tackle/nest";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { NotFound, throwing } from "../support/helpers.js";
import { handlers, nest11, newest } from "./compare.js";

newest("reflect-metadata");

const decorate = (type, name, decorator) =>
  decorator(type.prototype, name, Object.getOwnPropertyDescriptor(type.prototype, name));

describe.each([
  ["11", nest11],
  ["12", newest],
])("Nest %s", (_version, load) => {
  const common = load("@nestjs/common");
  const core = load("@nestjs/core");
  const micro = load("@nestjs/microservices");
  const sockets = load("@nestjs/websockets");
  const { firstValueFrom, timeout } = newest("rxjs");

  async function create(metadata, filter, logged) {
    class App {}
    const global = filter ? [{ provide: core.APP_FILTER, useValue: filter }] : [];
    common.Module({ ...metadata, providers: [...global, ...(metadata.providers ?? [])] })(App);
    const logger = { log() {}, warn() {}, error: (...entry) => logged.push(entry) };
    const { ExpressAdapter } = load("@nestjs/platform-express");
    const app = await core.NestFactory.create(App, new ExpressAdapter(), { logger });
    onTestFinished(() => app.close());
    return app;
  }

  /** Each serves `handler`, calls it, and gives what the caller gets. */
  const transports = {
    async "a microservice"(handler, filter, logged) {
      class Messages {
        take() {
          return handler();
        }
      }
      decorate(Messages, "take", micro.MessagePattern("take"));
      common.Controller()(Messages);
      const app = await create({ controllers: [Messages] }, filter, logged);
      const host = "127.0.0.1";
      const service = app.connectMicroservice(
        { options: { host, port: 0 } },
        { inheritAppConfig: true, deferInitialization: true },
      );
      await app.init();
      await app.startAllMicroservices();
      const { port } = service.unwrap().address();
      const client = micro.ClientProxyFactory.create({ options: { host, port } });
      return firstValueFrom(client.send("take", 1).pipe(timeout(5000)))
        .catch((answer) => answer)
        .finally(() => client.close());
    },

    async "a gateway"(handler, filter, logged) {
      // An app has one copy of the package, where the filter finds it. The specs have several.
      vi.doMock("@nestjs/websockets", () => ({ ...sockets }));
      let answer;
      class Gateway {
        take(client) {
          // On plain WebSockets, Nest 11 only emits its answer on the server's side.
          client.on("exception", (payload) => client.send(JSON.stringify(payload)));
          return handler();
        }
      }
      decorate(Gateway, "take", sockets.SubscribeMessage("take"));
      sockets.WebSocketGateway()(Gateway);
      if (filter) common.UseFilters(filter)(Gateway);
      const app = await create({ providers: [Gateway] }, undefined, logged);
      app.useWebSocketAdapter(new (load("@nestjs/platform-ws").WsAdapter)(app));
      await app.listen(0, "127.0.0.1");
      const client = new (newest("ws"))(`ws://127.0.0.1:${app.getHttpServer().address().port}`);
      await once(client, "open");
      client.send(JSON.stringify({ event: "take", data: 1 }));
      try {
        [answer] = await once(client, "message", { signal: AbortSignal.timeout(5000) });
      } finally {
        client.terminate();
      }
      return JSON.parse(answer);
    },

    // This is how @nestjs/graphql binds a resolver to the app's guards and filters.
    async "a GraphQL resolver"(handler, filter, logged) {
      class Resolver {
        take() {
          return handler();
        }
      }
      const app = await (await create({ providers: [Resolver] }, filter, logged)).init();
      const resolver = app.get(Resolver);
      const unset = Array(5).fill(undefined);
      const resolve = app
        .get(core.ExternalContextCreator, { strict: false })
        .create(resolver, resolver.take, "take", ...unset, "graphql");
      return resolve().catch((answer) => answer);
    },
  };

  describe.each(Object.keys(transports))("in %s", (name) => {
    it.each([
      ["an RpcException", new micro.RpcException("No such order")],
      ["a WsException", new sockets.WsException("No such room")],
      ["an HttpException", new common.BadRequestException()],
      ["an error that has a rule", new NotFound()],
      ["a bug", new TypeError("bug")],
    ])("answers and logs %s as with no filter", async (kind, thrown) => {
      const [bareLog, ourLog] = [[], []];
      const bare = await transports[name](throwing(thrown), undefined, bareLog);
      const ours = await transports[name](throwing(thrown), exceptionFilter(handlers), ourLog);
      expect([ours, ourLog]).toEqual([bare, bareLog]);
      expect(bare.name).not.toBe("TimeoutError");
      if (kind === "a bug") expect(ourLog).toHaveLength(1);
    });
  });
});
