import { isObject, read } from "../core/errors/inspect.js";
import { isHeaderValue } from "./headers.js";

/** Not `instanceof` alone: Hono's Node server replaces the global class. */
export function isResponse(value: unknown): value is Response {
  return (
    isObject(value) && (value instanceof Response || read(value, Symbol.toStringTag) === "Response")
  );
}

/** Whether the program made this response. One from `fetch` has a URL; `Response.error()` is none. */
export function isOwnResponse(value: unknown): value is Response {
  return isResponse(value) && !value.url && value.status !== 0;
}

/** Refuses a response that the server would fail on, while another can still take its place. */
export function requireSendable(response: Response): void {
  if (response.status === 0) {
    throw new Error("The answer is Response.error(), which has no status; return a problem()");
  }
  if (response.bodyUsed || response.body?.locked) {
    throw new Error("The answer is a used Response; make a new one each time");
  }
  for (const [name, value] of response.headers) {
    if (!isHeaderValue(value)) {
      throw new Error(`The answer's ${name} header holds a control character; encode the value`);
    }
  }
}
