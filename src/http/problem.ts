import { isObject, read } from "../errors/inspect.js";
import { invalid } from "../errors/invalid-parameter-error.js";
import { statusPhrase } from "./status-phrases.js";

/** The members of RFC 9457, and any of your own. */
export interface ProblemMembers {
  readonly type?: string | undefined;
  /** By default, the status phrase. */
  readonly title?: string | undefined;
  readonly detail?: string | undefined;
  readonly instance?: string | undefined;
  readonly [extension: string]: unknown;
}

export interface ProblemOptions {
  readonly headers?: Readonly<Record<string, string>> | [string, string][] | Headers | undefined;
}

/** The description of an error response. One can answer any number of requests. */
export interface Problem {
  readonly status: number;
  /** The body, with `title` and `status` filled in. */
  readonly members: ProblemMembers & { readonly title: string; readonly status: number };
  readonly headers: Headers;
}

/** Registered, so that the ESM and CommonJS builds know each other's problems. */
const brand = /* @__PURE__ */ Symbol.for("tackle.Problem");

/**
 * Describes an RFC 9457 response, for a handler to return or a route to throw.
 *
 * @example
 * ```ts
 * problem(429, { detail: "Slow down", limit: 100 }, { headers: { "retry-after": "30" } });
 * ```
 */
export function problem(
  status: number,
  members: ProblemMembers = {},
  { headers = {} }: ProblemOptions = {},
): Problem {
  if (!isErrorStatus(status)) {
    throw invalid("status", status, "pass a status from 400 to 599, or return a Response");
  }
  const given: unknown = members;
  if (!isObject(given) || Array.isArray(given)) {
    throw invalid("members", members, "pass an object, such as { detail }");
  }
  const described = {
    [brand]: true,
    status,
    members: { ...members, title: members.title ?? statusPhrase(status), status },
    headers: checkedHeaders(headers),
  };
  return Object.freeze(described);
}

export function isErrorStatus(status: unknown): status is number {
  return typeof status === "number" && Number.isInteger(status) && status >= 400 && status <= 599;
}

export function isProblem(value: unknown): value is Problem {
  return read(value, brand) === true;
}

/** Throws if the members cannot be serialised. */
export function serialise(described: Problem): { headers: Headers; body: string } {
  const headers = new Headers(described.headers);
  for (const name of ["content-length", "content-encoding"]) headers.delete(name);
  headers.set("content-type", "application/problem+json");
  // A member called `toJSON` would replace the whole body, `status` included.
  return { headers, body: JSON.stringify({ ...described.members, toJSON: undefined }) };
}

export function toResponse(answer: Problem | Response): Response {
  if (!isProblem(answer)) return answer;
  const { headers, body } = serialise(answer);
  return new Response(body, { status: answer.status, headers });
}

function checkedHeaders(given: NonNullable<ProblemOptions["headers"]>): Headers {
  const headers = new Headers();
  for (const [name, value] of Symbol.iterator in given ? given : Object.entries(given)) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) {
      throw invalid("headers", name, "use a valid header name");
    }
    if (/[^\t\x20-\x7e\x80-\xff]/.test(value)) {
      const mend = "a header holds one line of Latin-1 text, so encode the value first";
      throw invalid(`headers["${name}"]`, value, mend);
    }
    headers.append(name, value);
  }
  return headers;
}
