import type { Request, Response } from "express";
import { read } from "../../core/errors/inspect.js";
import { setHidden } from "../../core/errors/library-error.js";
import { finalStatus, NodeExchange } from "./node-exchange.js";

/** Milliseconds that middleware gets to finish an `end` that it has put off. */
const endingTime = 2000;

const exchangeKey = /* @__PURE__ */ Symbol("tackle.exchange");

interface Watching {
  readonly [exchangeKey]: ExpressExchange;
}

// Shared: a getter made for one request would keep that request from being collected young.
const watched = {
  req: {
    enumerable: true,
    configurable: true,
    get(this: Watching): Request {
      return this[exchangeKey].watch().req;
    },
  },
  res: {
    enumerable: true,
    configurable: true,
    get(this: Watching): Response {
      return this[exchangeKey].watch().res;
    },
  },
};

export class ExpressExchange extends NodeExchange {
  /** Whether middleware has replaced `end`. */
  private readonly mayPutOffEnd: boolean;
  private isEnded = false;
  /** Whether the handler has started an answer that is sent later. */
  private isPending = false;
  private isFailed = false;
  private isWatched = false;
  private failLate: ((failure: unknown) => void) | undefined;

  constructor(
    readonly req: Request,
    override readonly res: Response,
  ) {
    super(res);
    this.mayPutOffEnd = Object.hasOwn(res, "end");
  }

  onLateFailure(listener: (failure: unknown) => void): void {
    this.failLate = listener;
  }

  /** Puts `req` and `res` on a context, to be watched once either is read. */
  expose(context: object): void {
    Object.defineProperty(context, exchangeKey, { value: this, configurable: true });
    Object.defineProperty(context, "req", watched.req);
    Object.defineProperty(context, "res", watched.res);
  }

  /**
   * Comes before a handler gets `req` or `res`, to see the answer that it gives through them. Most
   * handlers ask for neither, and what is hung on Express's objects is slow to be collected.
   */
  watch(): this {
    const { req, res, failLate } = this;
    if (!failLate || this.isWatched) return this;
    this.isWatched = true;
    intercept(res, "end", (end) => this.finish(end));
    for (const name of ["render", "sendFile"]) {
      intercept(res, name, (start) => {
        const result = start();
        this.isPending = true;
        return result;
      });
    }
    res.on("pipe", () => (this.isPending = true));
    // `render` and `sendFile` report here. Without an error, Express would run later routes.
    req.next = (failure?: unknown) => {
      this.isFailed = true;
      failLate(failure ?? new Error("A handler's answer went to next(); is its file a folder?"));
    };
    return this;
  }

  override answered(): number | Promise<number> | undefined {
    return this.isEnded || this.isPending ? finalStatus(this.res) : super.answered();
  }

  override started(): boolean {
    return this.res.headersSent || this.isEnded || (this.isPending && !this.isFailed);
  }

  override abort(): void {
    const { res } = this;
    if (this.isEnded) return;
    if (!this.mayPutOffEnd || res.writableEnded) {
      super.abort();
      return;
    }
    // express-session and compression end a response some time after the route has, and do not
    // tell. An end that is under way may finish; a new one would pass half a body for whole.
    intercept(res, "end", () => {
      super.abort();
      return res;
    });
    const timer = setTimeout(() => super.abort(), endingTime);
    res.once("close", () => clearTimeout(timer));
  }

  protected override end(status: number, body: Buffer | string): void {
    const res = this.res.status(status);
    if (this.isWatched) res.end(body);
    else this.finish(() => res.end(body));
  }

  private finish(end: () => unknown): Response {
    const { req, res } = this;
    // Node closes a connection that is not kept alive at once, and the unread rest resets it.
    if (drain(req) && !res.shouldKeepAlive) req.once("close", () => this.finishLate(end));
    else end();
    this.isEnded = true;
    return res;
  }

  /** A throw in an event's listener would end the process. */
  private finishLate(end: () => unknown): void {
    try {
      end();
    } catch (failure) {
      this.isEnded = false;
      this.isFailed = true;
      this.failLate?.(failure);
    }
  }
}

/**
 * Takes the rest of the request's body, and tells whether there is any. A client that sends all of
 * it before it reads would otherwise get no answer.
 */
function drain(req: Request): boolean {
  if (req.complete || req.destroyed) return false;
  req.unpipe().resume();
  return true;
}

function intercept(target: object, name: string, around: (call: () => unknown) => unknown): void {
  const method = read(target, name);
  if (typeof method !== "function") return;
  setHidden(target, name, (...args: unknown[]) => around(() => method.apply(target, args)));
}
