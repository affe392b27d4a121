import type { Request, Response } from "express";
import { read } from "../../errors/inspect.js";
import { setHidden } from "../../errors/library-error.js";
import type { HostExchange } from "../exchange.js";
import { finalStatus, nodeExchange } from "./node-exchange.js";

/** Milliseconds that middleware gets to finish an `end` that it has put off. */
const endingTime = 2000;

export function expressExchange(req: Request, res: Response): HostExchange {
  const mayPutOffEnd = Object.hasOwn(res, "end");
  let isEnded = false;
  let isPending = false;
  let isFailed = false;
  intercept(res, "end", (end) => {
    // Node closes a connection that is not kept alive at once, and the unread rest resets it.
    if (drain(req) && !res.shouldKeepAlive) req.once("close", end);
    else end();
    isEnded = true;
    return res;
  });
  for (const name of ["render", "sendFile"]) {
    intercept(res, name, (start) => {
      const result = start();
      isPending = true;
      return result;
    });
  }
  res.once("pipe", () => (isPending = true));
  const node = nodeExchange(res, (status, body) => res.status(status).end(body));

  return {
    ...node,
    onLateFailure(listener) {
      // `render` and `sendFile` report here. Without an error, Express would run later routes.
      req.next = (failure?: unknown) => {
        isFailed = true;
        listener(failure ?? new Error("A handler's answer went to next(); is its file a folder?"));
      };
    },
    answered: () => (isEnded || isPending ? finalStatus(res) : undefined),
    started: () => res.headersSent || isEnded || (isPending && !isFailed),
    abort() {
      if (isEnded) return;
      if (!mayPutOffEnd || res.writableEnded) {
        node.abort();
        return;
      }
      // express-session and compression end a response some time after the route has, and do not
      // tell. An end that is under way may finish; a new one would pass half a body for whole.
      intercept(res, "end", () => {
        node.abort();
        return res;
      });
      const timer = setTimeout(node.abort, endingTime);
      res.once("close", () => clearTimeout(timer));
    },
  };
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
