import type { FastifyReply } from "fastify";
import { read } from "../../core/errors/inspect.js";
import type { Reservation } from "./fastify-reply.js";
import { finalStatus, type HeaderStore, NodeExchange } from "./node-exchange.js";

export class FastifyExchange extends NodeExchange {
  readonly host = "fastify";
  protected readonly reply: FastifyReply;

  constructor(private readonly reservation: Reservation) {
    super(reservation.reply.raw, new ReplyHeaders(reservation.reply));
    this.reply = reservation.reply;
  }

  log(err: unknown): boolean {
    // Without the `logger` option, Fastify's log has no level and drops everything.
    if (!read(this.reply.log, "level")) return false;
    // The next error handler has logged an error that was sent to it.
    if (!this.reservation.passedOn(err)) this.reply.log.error({ err }, "request failed");
    return true;
  }

  override answered(): number | Promise<number> | undefined {
    return this.reservation.answered() ? finalStatus(this.res) : undefined;
  }

  override started(): boolean {
    return this.res.headersSent || this.reservation.answered();
  }

  override abort(): void {
    // An answer that is with the onSend hooks is complete, whatever failed after it.
    if (this.res.headersSent || !this.reservation.answered()) super.abort();
  }

  protected override setLength(): void {
    // Fastify sets it after the onSend hooks, unless the reply has trailers and so needs chunks.
  }

  protected override end(status: number, body: Buffer | string): void {
    const { reply, reservation } = this;
    reply.code(status);
    // After a 204 or 304 whose headers it has refused, Node drops any body, but not its length.
    const isBodyLost = read(reply.raw, "_hasBody") === false && reply.request.method !== "HEAD";
    const payload = body.length === 0 || isBodyLost ? undefined : textIfAny(reply, body);
    if (typeof payload === "string") {
      // Without a serialiser, Fastify would add a charset to the type. It must serve this send only.
      reply.serializer((given: unknown) => {
        reply.serializer(null as never);
        reservation.taken();
        // A wrapper of `send` may have put something else in its place.
        return typeof given === "string" ? given : JSON.stringify(given);
      });
    }
    reservation.send(payload);
  }
}

/** onSend hooks expect text as a string, as Fastify's own errors are. */
function textIfAny(reply: FastifyReply, body: Buffer | string): Buffer | string {
  if (typeof body === "string") return body;
  const text = body.toString();
  const isText = /^text\/|json|xml/.test(String(reply.getHeader("content-type")));
  return isText && body.equals(Buffer.from(text)) ? text : body;
}

class ReplyHeaders implements HeaderStore {
  constructor(private readonly reply: FastifyReply) {}

  getHeaders(): ReturnType<HeaderStore["getHeaders"]> {
    // The two types differ only in how they allow for a missing header.
    return this.reply.getHeaders() as ReturnType<HeaderStore["getHeaders"]>;
  }

  setHeader(name: string, value: string | string[]): void {
    // Fastify would add to earlier cookies, which the value already holds.
    if (name === "set-cookie") void this.reply.removeHeader(name);
    void this.reply.header(name, value);
  }

  removeHeader(name: string): void {
    void this.reply.removeHeader(name);
    this.reply.raw.removeHeader(name);
  }
}
