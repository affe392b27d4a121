import { read } from "../errors/inspect.js";
import { isError } from "../match/instance.js";
import { problem, toResponse } from "./problem.js";

type Thrown = Error & Readonly<Record<string, unknown>>;

/** How each framework marks the errors that it means the client to see. A `status` is no mark. */
const marks: Record<string, (error: Thrown) => boolean> = {
  "http-errors, which Express and Koa use": (error) =>
    typeof error.expose === "boolean" && error.status === error.statusCode,
  "Express's router, for a malformed path": (error) =>
    error.name === "URIError" && error.status === 400,
  "Koa's body parser, for malformed JSON": (error) =>
    error.name === "SyntaxError" && error.status === 400 && typeof error.body === "string",
  "Koa's body parser, for an unknown encoding": (error) =>
    error.status === 415 && error.message.startsWith("Unsupported Content-Encoding"),
  Fastify: (error) =>
    error.name === "FastifyError" ||
    typeof error.validationContext === "string" ||
    String(error.code).startsWith("FST_") ||
    (error.name === "SyntaxError" && error.statusCode === 400 && error.status === undefined),
  Hono: (error) => typeof error.getResponse === "function",
};

/** The response for one of the frameworks' own 4xx errors. */
export function clientErrorResponse(thrown: unknown): Response | undefined {
  const status = read(thrown, "statusCode") ?? read(thrown, "status");
  if (!isError(thrown) || typeof status !== "number" || status < 400 || status > 499)
    return undefined;
  // Any error's other properties can be read as unknown.
  const error = thrown as Thrown;
  if (!Object.values(marks).some((isMarked) => isMarked(error))) return undefined;
  const prepared = error.res ? ownResponse(error) : undefined;
  if (prepared) return prepared;
  const detail = (error.expose !== false && error.message) || undefined;
  return toResponse(problem(status, { detail }, { headers: headersOf(error) }));
}

/** What Hono's HTTPException would answer by itself. */
export function ownResponse(thrown: unknown): Response | undefined {
  const getResponse = read(thrown, "getResponse");
  return typeof getResponse === "function" ? (getResponse.call(thrown) as Response) : undefined;
}

function headersOf({ headers }: Thrown): [string, string][] {
  return Object.entries(headers ?? {}).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, String(value)]),
  );
}
