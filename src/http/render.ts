import { isThenable } from "../core/match/attempt.js";
import { headersOfProblem, type Problem } from "./problem.js";

/** A problem as it is sent. */
export class Rendered {
  constructor(
    readonly status: number,
    readonly type: string,
    readonly body: string,
    /** The problem's own headers, without those that describe a body. */
    readonly headers: Headers | undefined,
  ) {}
}

/** Throws if the members cannot be serialised. */
export function render(described: Problem): Rendered {
  const { status, members } = described;
  // A member called `toJSON` would replace the whole body, `status` included.
  const body = JSON.stringify("toJSON" in members ? { ...members, toJSON: undefined } : members);
  return new Rendered(status, "application/problem+json", body, ownHeaders(described));
}

/** Renders a problem in the API's own format. Throws if that gives nothing to send. */
export function renderAs<Context>(
  format: (members: Problem["members"], context: Context) => unknown,
  described: Problem,
  context: Context,
): Rendered {
  // A copy, as one problem can answer many requests.
  const value = format({ ...described.members }, context);
  if (isThenable(value)) {
    // The error below is logged. A rejection that nobody heard would end the process.
    value.then(undefined, () => undefined);
    throw new TypeError("options.format returned a promise; make it synchronous");
  }
  const body = JSON.stringify(value) as string | undefined;
  if (body === undefined) {
    throw new TypeError("options.format returned no JSON value; return the body to send");
  }
  return new Rendered(described.status, "application/json", body, ownHeaders(described));
}

export function toResponse(answer: Rendered | Response): Response {
  if (!(answer instanceof Rendered)) return answer;
  const { status, type, body, headers } = answer;
  if (!headers) return new Response(body, { status, headers: { "content-type": type } });
  return new Response(body, { status, headers: [...headers, ["content-type", type]] });
}

function ownHeaders(described: Problem): Headers | undefined {
  const given = headersOfProblem(described);
  if (!given) return undefined;
  const headers = new Headers(given);
  for (const name of ["content-type", "content-length", "content-encoding"]) headers.delete(name);
  return headers;
}
