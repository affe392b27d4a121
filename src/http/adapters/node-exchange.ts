import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import { read } from "../../errors/inspect.js";
import type { HostExchange } from "../exchange.js";
import { combine, isAbandoned, isForConnection } from "../headers.js";
import { Rendered } from "../render.js";

/** Where a framework keeps the headers that are not sent yet. */
export interface HeaderStore {
  getHeaders(): OutgoingHttpHeaders;
  setHeader(name: string, value: string | string[]): unknown;
  removeHeader(name: string): unknown;
}

type NodeExchange = Required<
  Pick<HostExchange, "earlierStatus" | "reset" | "started" | "abort" | "send">
>;

/** The part of an exchange that is the same on every framework over Node's `ServerResponse`. */
export function nodeExchange(
  res: ServerResponse,
  end: (status: number, body: Buffer | string) => void,
  store: HeaderStore = res,
): NodeExchange {
  function setHeaders(headers: Headers): void {
    const earlier = store.getHeaders();
    for (const name of new Set(headers.keys())) {
      if (name === "transfer-encoding" || (isHttp2(res) && isForConnection(name))) continue;
      const values = combine(name, [earlier[name] ?? []].flat().map(String), headers);
      store.setHeader(name, name === "set-cookie" ? values : values.join(", "));
    }
  }

  function write(status: number, body: Buffer | string): void {
    if (status === 204 || status === 304) store.removeHeader("content-length");
    else store.setHeader("content-length", String(Buffer.byteLength(body)));
    end(status, body);
  }

  async function writeResponse(response: Response): Promise<void> {
    // Read first: a body that fails can then still be replaced.
    const body = Buffer.from(await response.arrayBuffer());
    // A fetched response's headers speak of another connection, and of a body now decoded.
    const isStale = (name: string): boolean => isForConnection(name) || name === "content-encoding";
    const kept = [...response.headers].filter(([name]) => !response.url || !isStale(name));
    if (res.headersSent) throw new Error("Headers were sent while the answer's body was read");
    setHeaders(new Headers(kept));
    write(response.status, body);
  }

  return {
    earlierStatus: res.statusCode,
    reset() {
      const earlier = store.getHeaders();
      for (const name of Object.keys(earlier)) {
        const isRefused = isHttp2(res) && isForConnection(name);
        if (isRefused || isAbandoned(name, earlier[name])) store.removeHeader(name);
      }
      // A handler that sends only a body must not send it as a success.
      res.statusCode = 500;
      // HTTP/2 has no status message, and Node warns even of reading it.
      if (!isHttp2(res)) res.statusMessage = "";
    },
    started: () => res.headersSent,
    abort: () => abort(res),
    send(answer) {
      if (!(answer instanceof Rendered)) return writeResponse(answer);
      if (answer.headers) setHeaders(answer.headers);
      store.setHeader("content-type", answer.type);
      write(answer.status, answer.body);
    },
  };
}

/** The status of a response that is under way: a file or a view can still change it. */
export function finalStatus(res: ServerResponse): number | Promise<number> {
  if (res.headersSent || res.destroyed) return res.statusCode;
  return new Promise((resolve) => res.once("close", () => resolve(res.statusCode)));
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
  // Without an error, an HTTP/2 stream ends as if its body were whole.
  res.destroy(isHttp2(res) ? new Error("The response was cut short by an error") : undefined);
}

function isHttp2(res: ServerResponse): boolean {
  return read(res.req, "httpVersionMajor") === 2;
}
