import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from "node:http";
import { read } from "../../core/errors/inspect.js";
import type { Exchange } from "../exchange.js";
import { combine, isAbandoned, isForConnection, remainderOf } from "../headers.js";
import { Rendered } from "../render.js";

/** Where a framework keeps the headers that are not sent yet. */
export interface HeaderStore {
  getHeaders(): OutgoingHttpHeaders;
  setHeader(name: string, value: string | string[]): unknown;
  removeHeader(name: string): unknown;
}

/** What is the same on every framework over Node's `ServerResponse`. */
export class NodeExchange implements Exchange {
  earlierStatus: number | undefined;

  constructor(
    protected readonly res: ServerResponse,
    private readonly store: HeaderStore = res,
  ) {
    this.earlierStatus = res.statusCode;
  }

  reset(): void {
    const { res, store } = this;
    const isOverHttp2 = isHttp2(res);
    const earlier = store.getHeaders();
    for (const name of Object.keys(earlier)) {
      const isRefused = isOverHttp2 && isForConnection(name);
      if (!isRefused && !isAbandoned(name, earlier[name])) continue;
      store.removeHeader(name);
      const remainder = remainderOf(name, earlier[name]);
      if (remainder) store.setHeader(name, remainder);
    }
    // A handler that sends only a body must not send it as a success.
    res.statusCode = 500;
    // HTTP/2 has no status message, and Node warns even of reading it.
    if (!isOverHttp2 && res.statusMessage) res.statusMessage = "";
  }

  answered(): number | Promise<number> | undefined {
    return this.res.writableEnded ? this.res.statusCode : undefined;
  }

  started(): boolean {
    return this.res.headersSent;
  }

  abort(): void {
    abort(this.res);
  }

  send(answer: Rendered | Response): Promise<void> | undefined {
    if (!(answer instanceof Rendered)) return this.sendResponse(answer);
    if (answer.headers) this.setHeaders(answer.headers);
    this.store.setHeader("content-type", answer.type);
    this.write(answer.status, answer.body);
    return undefined;
  }

  protected setLength(status: number, body: Buffer | string): void {
    if (status === 204 || status === 304) this.store.removeHeader("content-length");
    else this.store.setHeader("content-length", String(Buffer.byteLength(body)));
  }

  /** Sends the status and the body in the framework's way, once the headers are set. */
  protected end(status: number, body: Buffer | string): void {
    this.res.writeHead(status).end(body);
  }

  private async sendResponse(response: Response): Promise<void> {
    // Read first: a body that fails can then still be replaced.
    const body = Buffer.from(await response.arrayBuffer());
    // A fetched response's headers speak of another connection, and of a body now decoded.
    const isStale = (name: string): boolean => isForConnection(name) || name === "content-encoding";
    const kept = [...response.headers].filter(([name]) => !response.url || !isStale(name));
    this.setHeaders(new Headers(kept));
    this.write(response.status, body);
  }

  private setHeaders(headers: Headers): void {
    const { res, store } = this;
    const earlier = store.getHeaders();
    for (const name of new Set(headers.keys())) {
      const isFraming = name === "content-length" || name === "transfer-encoding";
      if (isFraming || (isHttp2(res) && isForConnection(name))) continue;
      const values = combine(name, [earlier[name] ?? []].flat().map(String), headers);
      store.setHeader(name, name === "set-cookie" ? values : values.join(", "));
    }
  }

  private write(status: number, body: Buffer | string): void {
    this.setLength(status, body);
    this.end(status, body);
  }
}

/** The status of a response that is under way: a file or a view can still change it. */
export function finalStatus(res: ServerResponse): number | Promise<number> {
  if (res.headersSent || isClosed(res)) return res.statusCode;
  return new Promise((resolve) => res.once("close", () => resolve(res.statusCode)));
}

/** Whether it is too late to wait for `close`. Over HTTP/2, only the response's stream knows. */
export function isClosed(res: ServerResponse): boolean {
  return res.destroyed || read(read(res, "stream"), "destroyed") === true;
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
  return (res.req as IncomingMessage | undefined)?.httpVersionMajor === 2;
}
