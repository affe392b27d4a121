import type { FastifyBaseLogger, FastifyReply } from "fastify";
import { read } from "../../errors/inspect.js";
import type { HostExchange } from "../exchange.js";
import type { ReservedReply } from "./fastify-reply.js";
import { finalStatus, type HeaderStore, nodeExchange } from "./node-exchange.js";

export function fastifyExchange(reserved: ReservedReply): HostExchange {
  const { reply } = reserved;
  const node = nodeExchange(
    reply.raw,
    (status, body) => send(reply, status, body),
    headersOf(reply),
  );
  return {
    ...node,
    // Without the `logger` option, Fastify's log has no level and drops everything.
    ...(read(reply.log, "level") ? logsOf(reply.log, reserved) : {}),
    host: "fastify",
    answered: () => (reserved.answered() ? finalStatus(reply.raw) : undefined),
    started: () => reply.raw.headersSent || reserved.answered(),
    abort() {
      // An answer that is with the onSend hooks is complete, whatever failed after it.
      if (reply.raw.headersSent || !reserved.answered()) node.abort();
    },
  };
}

function logsOf(
  log: FastifyBaseLogger,
  reserved: ReservedReply,
): Pick<HostExchange, "log" | "note"> {
  return {
    log(err) {
      // The next error handler has logged an error that was sent to it.
      if (!reserved.passedOn(err)) log.error({ err }, "request failed");
    },
    note: (err) => log.info({ err }, "request refused"),
  };
}

/** onSend hooks expect text as a string, as Fastify's own errors are. */
function send(reply: FastifyReply, status: number, body: Buffer): void {
  const text = body.toString();
  const isText = /^text\/|json|xml/.test(String(reply.getHeader("content-type")));
  reply.code(status);
  if (body.length === 0) return void reply.send();
  if (!isText || !body.equals(Buffer.from(text))) return void reply.send(body);
  // Without a serialiser, Fastify would add a charset to the type. It must serve this send only.
  void reply
    .serializer(() => {
      reply.serializer(null as never);
      return text;
    })
    .send(text);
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
    setHeader: (name, value) => reply.removeHeader(name).header(name, value),
    removeHeader,
  };
}
