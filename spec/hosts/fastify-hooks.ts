// What apps hang on Fastify's reply, for the comparisons on Fastify and on Nest.
import { setTimeout as sleep } from "node:timers/promises";
import { vi } from "vitest";
import { bug, post } from "./compare.js";

export const slowOnSend = (app) => app.addHook("onSend", (_req, _reply, body) => sleep(5, body));

/** As idempotency and caching hooks do. */
const wrapSend = (wrapper) => (app) =>
  app.addHook("onRequest", async (_request, reply) => {
    const send = reply.send.bind(reply);
    reply.send = (payload) => wrapper(() => send(payload), reply, payload);
  });

export const wrappers = {
  "calls it at once": wrapSend((send) => send()),
  "waits first": wrapSend((send, reply) => sleep(5).then(() => void send()) && reply),
  "looks at sent, and waits": wrapSend(
    (send, reply) => (reply.sent || sleep(5).then(() => void send())) && reply,
  ),
};

/** As a cache that stores each answer before it is sent, and no error. */
export const waitsUnlessError = wrapSend((send, reply, payload) =>
  payload instanceof Error ? send() : sleep(5).then(() => void send()) && reply,
);

/** Hooks that refuse a request, and then let Fastify go on if it will. */
export const refusals = {
  "sends an error and returns": (error) => async (_request, reply) => void reply.send(error),
  "calls done() twice": (error) => (_request, _reply, done) => void [done(error), done()],
};

export function keyOnReply(app) {
  const started = new WeakMap();
  app.addHook("onRequest", async (_request, reply) => void started.set(reply, { id: "7" }));
  app.addHook("onSend", async (_request, reply, body) => {
    reply.header("x-request-id", started.get(reply).id);
    return body;
  });
}

const badHeader = (...header) => ({
  setUp: (app) => app.addHook("onRequest", async (_req, reply) => void reply.header(...header)),
  status: 500,
});

export const failingOnSend = (times) => (app) => {
  const hook = vi.fn(async (_request, _reply, body) => body);
  for (let count = 0; count < times; count++)
    hook.mockImplementationOnce(() => sleep(5).then(() => Promise.reject(new Error("hook"))));
  app.addHook("onSend", (request, reply, body) => hook(request, reply, body));
};

/** Each `setUp` takes the Fastify instance. */
export const refusedHeaders = {
  "a header value that Node refuses": badHeader("location", "/search?q=日本"),
  "a header name that Node refuses": badHeader("a b", "c"),
  "a cookie that Node refuses": badHeader("set-cookie", ["a=1", "b=secret\n"]),
};

export const hookScenarios = {
  "a WeakMap keyed on the reply": { setUp: keyOnReply, route: bug, status: 500 },
  ...Object.fromEntries(
    Object.entries(wrappers).flatMap(([name, setUp]) => [
      [`a bug, under a wrapper of send that ${name}`, { setUp, route: bug, status: 500 }],
      [
        `malformed JSON, under a slow onSend hook and a wrapper of send that ${name}`,
        { setUp: (app) => slowOnSend(setUp(app)), init: post("{"), status: 400 },
      ],
    ]),
  ),
};
