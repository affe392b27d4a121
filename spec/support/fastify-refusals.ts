import { setTimeout as sleep } from "node:timers/promises";
import { tackle } from "tackle";
import { errorHandler } from "tackle/fastify";
import { problem } from "tackle/http";
import { describe, expect, it, onTestFinished } from "vitest";
import { ignore } from "./helpers.js";

class Refused extends Error {}

const refusals = {
  "reply.send(error)": async (_request, reply) => void reply.send(new Refused()),
  "return reply.send(error)": async (_request, reply) => reply.send(new Refused()),
  "await reply.send(error)": async (_request, reply) => void (await reply.send(new Refused())),
  "reply.send(error), and more work": async (_request, reply) => {
    reply.send(new Refused());
    await sleep(12);
  },
  "a throw": () => Promise.reject(new Refused()),
  "done(error)": (_request, _reply, ...rest) => rest.at(-1)(new Refused()),
  "reply.send(error), and done()": (_request, reply, ...rest) => {
    reply.send(new Refused());
    rest.at(-1)();
  },
};

const rule = tackle(Refused);
const chains = [
  ["a synchronous handler", rule.with(() => problem(401)), 401],
  ["a slow handler", rule.with(() => sleep(8).then(() => problem(401))), 401],
  ["a Response", rule.with(() => new Response("no", { status: 401 })), 401],
  [
    "a slow reply.send",
    rule.with((_e, { reply }) => sleep(8).then(() => reply.code(401).send())),
    401,
  ],
  ["a handler that only returns reply.code", rule.with((_e, { reply }) => reply.code(404)), 500],
  ["a handler that rejects", rule.with(() => Promise.reject(new Error("bug"))), 500],
  ["a rethrow() rule", rule.rethrow(), 500],
  ["no rule", tackle(RangeError).rethrow(), 500],
];

/** Specifies, for one version of Fastify, that a refused request goes no further. */
export function specifyRefusals(fastify) {
  async function ask(handlers, isOnSendSlow, setUp) {
    const app = fastify().setErrorHandler(errorHandler(handlers, { log: ignore }));
    onTestFinished(() => app.close());
    if (isOnSendSlow) app.addHook("onSend", (_req, _reply, body) => sleep(8, body));
    setUp(app);
    const origin = await app.listen({ port: 0, host: "127.0.0.1" });
    const headers = { connection: "close" };
    const response = await fetch(origin, { method: "POST", body: "text", headers });
    const body = await response.text();
    await sleep(15);
    return { status: response.status, leaked: body.includes("secret") };
  }

  describe.each(chains)("with %s", (_name, handlers, status) => {
    for (const hook of ["onRequest", "preParsing", "preValidation", "preHandler"]) {
      it.each(Object.keys(refusals))(`${hook} stops the request by %s`, async (way) => {
        for (const isOnSendSlow of [false, true]) {
          const ran = [];
          const answer = await ask(handlers, isOnSendSlow, (app) => {
            app.addHook(hook, refusals[way]);
            app.addHook("preHandler", async () => void ran.push("hook"));
            app.post("/", async () => ran.push("route") && "secret");
          });
          expect({ ...answer, ran }).toEqual({ status, leaked: false, ran: [] });
        }
      });
    }

    it.each([
      ["returns", async (_request, reply) => reply.send(new Refused()) && "secret"],
      ["sends", (_request, reply) => void reply.send(new Refused()).send("secret")],
      ["awaits", async (_request, reply) => (await reply.send(new Refused())) ?? "secret"],
    ])("drops what a route %s after its own refusal", async (_way, route) => {
      for (const isOnSendSlow of [false, true]) {
        const answer = await ask(handlers, isOnSendSlow, (app) => app.post("/", route));
        expect(answer).toEqual({ status, leaked: false });
      }
    });
  });
}
