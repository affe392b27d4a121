import { isObject, read } from "../core/errors/inspect.js";
import { invalid } from "../core/errors/invalid-parameter-error.js";
import { isHeaderName, isHeaderValue } from "./headers.js";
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

const noMembers = undefined as ProblemMembers | undefined;

/** Most problems have no header, so their `Headers` is made only if someone asks for it. */
class Described implements Problem {
  declare readonly headers: Headers;
  #headers: Headers | undefined;

  /** An own property, so that a copy made by spreading has it. */
  static readonly #lazyHeaders = {
    enumerable: true,
    get(this: Described): Headers {
      return (this.#headers ??= new Headers());
    },
  };

  constructor(
    readonly status: number,
    readonly members: Problem["members"],
    headers: Headers | undefined,
  ) {
    this.#headers = headers;
    (this as Record<symbol, unknown>)[brand] = true;
    Object.freeze(Object.defineProperty(this, "headers", Described.#lazyHeaders));
  }

  static headersOf(described: Problem): Headers | undefined {
    return #headers in described ? described.#headers : described.headers;
  }
}

/**
 * Describes an RFC 9457 response, for a handler to return or throw, or a route to throw.
 *
 * @example
 * ```ts
 * problem(429, { detail: "Slow down", limit: 100 }, { headers: { "retry-after": "30" } });
 * ```
 */
export function problem(
  status: number,
  members: ProblemMembers = {},
  { headers }: ProblemOptions = {},
): Problem {
  if (!isErrorStatus(status)) {
    throw invalid("status", status, "pass a status from 400 to 599, or return a Response");
  }
  const given: unknown = members;
  if (!isObject(given) || Array.isArray(given)) {
    throw invalid("members", members, "pass an object, such as { detail }");
  }
  // Node 20 is several times slower to add to an object that starts as a copy of another.
  const filled = { ...noMembers, ...members, title: members.title ?? statusPhrase(status), status };
  return new Described(status, filled, headers === undefined ? undefined : checkedHeaders(headers));
}

export function isErrorStatus(status: unknown): status is number {
  return typeof status === "number" && Number.isInteger(status) && status >= 400 && status <= 599;
}

export function isProblem(value: unknown): value is Problem {
  return read(value, brand) === true;
}

/** A problem's headers, or `undefined` if it is known to have none. */
export function headersOfProblem(described: Problem): Headers | undefined {
  return Described.headersOf(described);
}

function checkedHeaders(given: NonNullable<ProblemOptions["headers"]>): Headers {
  const headers = new Headers();
  for (const [name, value] of Symbol.iterator in given ? given : Object.entries(given)) {
    if (!isHeaderName(name)) throw invalid("headers", name, "use a valid header name");
    if (!isHeaderValue(value)) {
      const mend = "a header holds one line of Latin-1 text, so encode the value first";
      throw invalid(`headers["${name}"]`, value, mend);
    }
    headers.append(name, value);
  }
  return headers;
}
