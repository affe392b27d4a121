import type { FastifyReply } from "fastify";
import { read } from "../../core/errors/inspect.js";
import { isClosed } from "./node-exchange.js";

/**
 * Who may send. To everyone else, `reply.sent` is true.
 *
 * - `handler`: the error's handler, which has not answered yet.
 * - `anyone`: other code has the answer to give: the next error handler, or a wrapper of `send`.
 * - `nobody`: the answer is with the onSend hooks. If one fails, it is anyone's turn again.
 */
type Turn = "handler" | "anyone" | "nobody";

type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Registered, as the handlers of two scopes may come from the ESM and the CommonJS build. */
const current = /* @__PURE__ */ Symbol.for("tackle.fastify.reservation");

type Reserved = FastifyReply & { [current]?: Reservation };

/** One for all replies: an accessor for each would make them slow objects. */
const sent = {
  configurable: true,
  get(this: Reserved): boolean {
    return isSent(this) || this[current]?.isHeld() === true;
  },
  // On Fastify 4, setting it is the old way to hijack.
  set(this: Reserved, value: unknown): void {
    Reflect.set(Object.getPrototypeOf(this) as object, "sent", value, this);
  },
};

/**
 * Keeps a reply for the error's answer, however long that takes.
 *
 * `reply.sent` is all that stops Fastify from running the next hook and the route after
 * `reply.send(error)`, and from sending what the route returns. So it is true while the answer is
 * outstanding. A reply that is answered at once, unseen by its handler, is left as it is.
 */
export class Reservation {
  private turn: Turn = "handler";
  /** Whether the code that is running acts for the handler. */
  private isLent = false;
  private isGuarded = false;
  /** Whether a hook has replaced `send`, which may then put the real one off. */
  private readonly isWrapped: boolean;
  /** Absent where Nest has caught the error itself, and no error handler of Fastify's has run. */
  private readonly positionKey: symbol | undefined;
  private sends = 0;
  /** The next error handler at the time when it became nobody's turn. */
  private heldAt: unknown;
  private hasAnswer = false;
  private payload: unknown;
  private ending: Promise<void> | undefined;

  constructor(readonly reply: Reserved) {
    this.isWrapped = reply[current]?.isWrapped ?? Object.hasOwn(reply, "send");
    this.positionKey = positionKeyOf(reply);
    reply[current] = this;
  }

  /**
   * Fastify's note of the next error handler, which is `false` after the last. It is private, but its
   * moving on is the only sign that an answer has failed and that another handler needs the reply.
   */
  position(): unknown {
    return this.positionKey && read(this.reply, this.positionKey);
  }

  /** Whether an answer has been started. */
  answered(): boolean {
    return this.hasAnswer || isSent(this.reply);
  }

  /** Whether that answer was this error, which goes to the next error handler. */
  passedOn(error: unknown): boolean {
    return this.payload instanceof Error && this.payload === error;
  }

  isHeld(): boolean {
    if (this.turn === "handler") return !this.isLent;
    if (this.turn === "anyone" || this.position() !== this.heldAt) return false;
    // After `handlerTimeout`, Fastify guards the reply itself, and drops the answer if it is `sent`.
    const reason = read(read(this.reply.request, "signal"), "reason");
    return read(reason, "code") !== "FST_ERR_HANDLER_TIMEOUT";
  }

  /**
   * Starts on the answer, at once unless `send` is wrapped. The reply must be open while a wrapper
   * waits, so first the code that failed must find it sent, and stop.
   */
  begin(respond: () => unknown): unknown {
    if (!this.isWrapped) return this.lend(respond);
    this.guard();
    return new Promise((resolve) => setImmediate(resolve)).then(() => this.lend(respond));
  }

  /** Runs the handler's code, and keeps the reply afterwards unless that has ended it. */
  lend<T>(work: () => T): T {
    const { isLent } = this;
    this.isLent = true;
    try {
      return work();
    } finally {
      this.isLent = isLent;
      if (!isSent(this.reply)) this.guard();
    }
  }

  /** Sends the adapter's answer. */
  send(payload?: unknown): void {
    const send = read(this.reply, "send") as Method;
    if (this.isGuarded) this.lend(() => send.call(this.reply, payload));
    else this.follow(send, [payload]);
  }

  /** Notes that Fastify's own `send` has the answer. */
  taken(): void {
    this.heldAt = this.position();
    // Without a position, nothing would show that an onSend hook has failed.
    this.turn = this.heldAt === undefined ? "anyone" : "nobody";
  }

  /** Lets other code answer, now or later. */
  handOver(work: () => unknown): void {
    this.guard();
    this.turn = "anyone";
    try {
      work();
    } catch (failure) {
      this.turn = "handler";
      throw failure;
    }
    this.hasAnswer = true;
  }

  /** Notes an answer that a plugin will send later, through the handler's view. */
  promised(): void {
    this.hasAnswer = true;
  }

  /** Resolves when Fastify can no longer take the reply for unanswered. */
  over(): Promise<void> {
    if (isSent(this.reply)) return Promise.resolve();
    const { raw } = this.reply;
    return (this.ending ??= new Promise((resolve) => {
      const onClose = (): void => {
        if (this.turn === "anyone") this.taken();
        resolve();
      };
      if (isClosed(raw)) onClose();
      else raw.once("finish", resolve).once("close", onClose);
    }));
  }

  /** From now on, sees each `send` and decides `sent`. */
  guard(): void {
    const { reply } = this;
    if (this.isGuarded || reply[current] !== this) return;
    this.isGuarded = true;
    const inner = read(reply, "send") as Method;
    const prototype = Object.getPrototypeOf(reply) as Record<"send" | "then", Method>;

    const send = (...args: unknown[]): unknown => {
      if (reply[current] !== this) return inner.apply(reply, args);
      // Fastify drops it with a warning. A wrapper might keep it until it is anyone's turn.
      if (this.isHeld()) return prototype.send.apply(reply, args);
      return this.follow(inner, args);
    };
    // Whoever awaits the reply waits for its real end, as on bare Fastify.
    const then = (fulfilled: () => void): void => void this.over().then(fulfilled);
    Object.defineProperty(Object.assign(reply, { send, then }), "sent", sent);
  }

  /** Calls `send`, and works out whose turn it is afterwards. */
  private follow(send: Method, args: unknown[]): unknown {
    const { reply, turn } = this;
    const before = this.position();
    const count = ++this.sends;
    let result: unknown;
    this.turn = "anyone";
    try {
      result = send.apply(reply, args);
    } catch (failure) {
      this.turn = turn;
      throw failure;
    }
    this.hasAnswer = true;
    if (turn === "handler") [this.payload] = args;
    // A `send` inside this one was the next error handler's, and has settled the matter.
    if (count !== this.sends) return result;
    const after = this.position();
    if (after === false || (after === before && !this.isWrapped)) this.taken();
    return result;
  }
}

/** Whether the reply is really over, whatever the reservation says. */
export function isSent(reply: FastifyReply): boolean {
  // Most replies are never guarded, and a plain read is much faster.
  if (!Object.hasOwn(reply, "sent")) return reply.sent;
  return Reflect.get(Object.getPrototypeOf(reply) as object, "sent", reply) === true;
}

/** A search is slow, but each copy of Fastify has a key of its own. */
let lastKey: symbol | undefined;

function positionKeyOf(reply: FastifyReply): symbol | undefined {
  if (lastKey && lastKey in reply) return lastKey;
  const key = Object.getOwnPropertySymbols(reply).find(isPositionKey);
  lastKey = key ?? lastKey;
  return key;
}

function isPositionKey({ description }: symbol): boolean {
  return description === "fastify.reply.nextErrorHandler";
}
