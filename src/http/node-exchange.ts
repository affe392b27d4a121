import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import { read } from "../errors/inspect.js";
import { setHidden } from "../errors/library-error.js";
import { combine, isAbandoned } from "./headers.js";
import type { Exchange } from "./respond.js";

/** Where a framework keeps the headers that are not sent yet. */
export interface HeaderStore {
  getHeaders(): OutgoingHttpHeaders;
  setHeader(name: string, value: string | string[]): unknown;
  removeHeader(name: string): unknown;
}

type NodeExchange = Required<Pick<Exchange<never>, "reset" | "started" | "abort" | "send">>;

/** The part of an exchange that is the same on every framework over Node's `ServerResponse`. */
export function nodeExchange(
  res: ServerResponse,
  end: (status: number, body: Buffer) => void,
  headers: HeaderStore = res,
): NodeExchange {
  return {
    reset() {
      for (const [name, value] of Object.entries(headers.getHeaders())) {
        if (isAbandoned(name, value)) headers.removeHeader(name);
      }
      // A handler that sends only a body must not send it as a success.
      res.statusCode = 500;
      if (res.statusMessage) res.statusMessage = "";
    },
    started: () => res.headersSent,
    abort: () => abort(res),
    async send(response) {
      // Read first: a body that fails can then still be replaced.
      const body = Buffer.from(await response.arrayBuffer());
      const earlier = headers.getHeaders();
      for (const name of new Set(response.headers.keys())) {
        // fetch has decoded the body that a fetched response's encoding describes.
        if (name === "transfer-encoding" || (name === "content-encoding" && response.url)) continue;
        const values = combine(name, [earlier[name] ?? []].flat().map(String), response.headers);
        headers.setHeader(name, name === "set-cookie" ? values : values.join(", "));
      }
      headers.setHeader("content-length", String(body.length));
      end(response.status, body);
    },
  };
}

function abort(res: ServerResponse): void {
  // A response that is complete is true, whatever failed after it.
  if (res.writableEnded) return;
  try {
    // Without chunks, as for a proxy that speaks HTTP/1.0, an orderly close marks the body's end.
    if (read(res, "chunkedEncoding") === false) res.socket?.resetAndDestroy();
  } catch {
    // Only a plain TCP socket can be reset.
  }
  res.destroy();
}

/** Tells whether one of these methods, which may finish their work later, has been called. */
export function watchCalls(target: object, methods: readonly string[]): () => boolean {
  let called = false;
  for (const name of methods) {
    const method = read(target, name);
    if (typeof method !== "function") continue;
    setHidden(target, name, function (this: unknown, ...args: unknown[]): unknown {
      const result: unknown = method.apply(this, args);
      called = true;
      return result;
    });
  }
  return () => called;
}
