import type { FastifyBaseLogger, FastifyReply } from "fastify";
import { read } from "../../errors/inspect.js";
import type { HostExchange } from "../exchange.js";
import type { Reservation } from "./fastify-reply.js";
import { finalStatus, type HeaderStore, nodeExchange } from "./node-exchange.js";

export function fastifyExchange(reservation: Reservation): HostExchange {
  const { reply } = reservation;
  const node = nodeExchange(
    reply.raw,
    (status, body) => send(reservation, status, body),
    headersOf(reply),
  );
  return {
    ...node,
    // Without the `logger` option, Fastify's log has no level and drops everything.
    ...(read(reply.log, "level") ? logsOf(reply.log, reservation) : {}),
    host: "fastify",
    answered: () => (reservation.answered() ? finalStatus(reply.raw) : undefined),
    started: () => reply.raw.headersSent || reservation.answered(),
    abort() {
      // An answer that is with the onSend hooks is complete, whatever failed after it.
      if (reply.raw.headersSent || !reservation.answered()) node.abort();
    },
  };
}

function logsOf(
  log: FastifyBaseLogger,
  reservation: Reservation,
): Pick<HostExchange, "log" | "note"> {
  return {
    log(err) {
      // The next error handler has logged an error that was sent to it.
      if (!reservation.passedOn(err)) log.error({ err }, "request failed");
    },
    note: (err) => log.info({ err }, "request refused"),
  };
}

function send(reservation: Reservation, status: number, body: Buffer | string): void {
  const { reply } = reservation;
  reply.code(status);
  // After a 204 or 304 whose headers it has refused, Node drops any body, but not its length.
  const isBodyLost = read(reply.raw, "_hasBody") === false && reply.request.method !== "HEAD";
  const payload = body.length === 0 || isBodyLost ? undefined : textIfAny(reply, body);
  if (typeof payload !== "string") {
    reservation.send(payload);
    return;
  }
  // Without a serialiser, Fastify would add a charset to the type. It must serve this send only.
  reply.serializer((given: unknown) => {
    reply.serializer(null as never);
    reservation.taken();
    // A wrapper of `send` may have put something else in its place.
    return typeof given === "string" ? given : JSON.stringify(given);
  });
  reservation.send(payload);
}

/** onSend hooks expect text as a string, as Fastify's own errors are. */
function textIfAny(reply: FastifyReply, body: Buffer | string): Buffer | string {
  if (typeof body === "string") return body;
  const text = body.toString();
  const isText = /^text\/|json|xml/.test(String(reply.getHeader("content-type")));
  return isText && body.equals(Buffer.from(text)) ? text : body;
}

function headersOf(reply: FastifyReply): HeaderStore {
  const removeHeader = (name: string): void => {
    void reply.removeHeader(name);
    reply.raw.removeHeader(name);
  };
  return {
    // The two types differ only in how they allow for a missing header.
    getHeaders: () => reply.getHeaders() as ReturnType<HeaderStore["getHeaders"]>,
    // Fastify would add to earlier cookies, which the value already holds.
    setHeader: (name, value) =>
      (name === "set-cookie" ? reply.removeHeader(name) : reply).header(name, value),
    removeHeader,
  };
}
