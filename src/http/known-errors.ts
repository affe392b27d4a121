// An allow-list, because the errors of HTTP clients and SDKs have a status too: their upstream's.
import { isObject, read } from "../core/errors/inspect.js";
import { isError } from "../core/match/instance.js";
import type { Answer, Host } from "./exchange.js";
import { isErrorStatus, isProblem, problem } from "./problem.js";
import { isOwnResponse } from "./responses.js";

type Fields = Readonly<Record<string, unknown>>;
type Mark = (error: Error & Fields) => boolean;

/** Errors whose message is written for the client, unless `expose` says no. */
const withPublicMessage: Record<string, Mark> = {
  "http-errors, which Express and Koa use": isHttpError,
  "Express's router, for a malformed path": ({ name, status, message }) =>
    status === 400 && (name === "URIError" || message.startsWith("Failed to decode param")),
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

/** Errors whose status and headers are for the client, and whose message may not be. */
const withPrivateMessage: Record<string, Mark> = {
  "express-jwt": (error) =>
    error.name === "UnauthorizedError" && hasKeys(error, ["code", "inner", "name", "status"]),
  "passport's failWithError": (error) =>
    error.name === "AuthenticationError" && hasKeys(error, ["message", "name", "status"]),
  // A client's copy of an upstream's headers has more of them, in lower case.
  "express-oauth2-jwt-bearer": (error) =>
    error.status === error.statusCode && hasKeys(error.headers, ["WWW-Authenticate"]),
  "express-openapi-validator": (error) =>
    Array.isArray(error.errors) && hasKeys(error, ["errors", "headers", "name", "path", "status"]),
};

/** The answer that a thrown value itself asks for, if it is of a kind that may. */
export function knownAnswer(thrown: unknown, host: Host | undefined): Answer | undefined {
  if (isProblem(thrown) || isOwnResponse(thrown)) return thrown;
  if (!isObject(thrown)) return undefined;
  if (isNestException(thrown)) return nestAnswer(thrown);
  // The first releases of Fastify 4 put a failed schema's status on the reply alone.
  const status = thrown.statusCode ?? thrown.status ?? (thrown.validationContext ? 400 : undefined);
  const hasMark = (marks: Record<string, Mark>): boolean =>
    isError(thrown) && Object.values(marks).some((isMarked) => isMarked(thrown));

  if (isHonoException(thrown) && (thrown.res || !isErrorStatus(status))) return ownResponse(thrown);
  if (host === "koa" && isHttpError(thrown) && isRedirection(status)) {
    return new Response(null, { status, headers: headersOf(thrown) });
  }
  if (!isErrorStatus(status)) return undefined;

  const isPublic = hasMark(withPublicMessage);
  if (!isPublic && !hasMark(withPrivateMessage) && !(host === "fastify" && isPlain(thrown))) {
    return undefined;
  }
  const isShown = status < 500 && (thrown.expose ?? isPublic) === true;
  return problem(status, isShown ? { detail: detailOf(thrown) } : {}, {
    headers: headersOf(thrown),
  });
}

/** The answer under `trustStatus`: any error's status, or else the response's. */
export function trustedAnswer(thrown: unknown, earlierStatus: unknown): Answer | undefined {
  const own = [read(thrown, "status"), read(thrown, "statusCode")].find(isErrorStatus);
  if (!own) return isErrorStatus(earlierStatus) ? problem(earlierStatus) : undefined;
  // The rest may be an upstream's, with its cookies.
  const explainsStatus = /^(allow|retry-after|www-authenticate)$/i;
  const headers = headersOf(thrown).filter(([name]) => explainsStatus.test(name));
  return problem(own, {}, { headers });
}

/** What Hono's HTTPException would answer by itself. */
export function ownResponse(thrown: unknown): Response | undefined {
  return isHonoException(thrown) ? (callMethod(thrown, "getResponse") as Response) : undefined;
}

export function isNestException(thrown: unknown): boolean {
  return isError(thrown) && hasMethod(thrown, "getStatus") && hasMethod(thrown, "getResponse");
}

/** What Nest's own filter would answer an HttpException with. */
export function nestResponse(exception: unknown): Response {
  const status = Number(callMethod(exception, "getStatus"));
  if ([204, 205, 304].includes(status)) return new Response(null, { status });
  return Response.json(nestBody(exception), { status });
}

function nestAnswer(exception: Fields): Answer {
  const status = callMethod(exception, "getStatus");
  if (!isErrorStatus(status)) return nestResponse(exception);
  const options = { headers: headersOf(exception) };
  if (status >= 500 || (exception.expose ?? true) !== true) return problem(status, {}, options);
  // Only what Nest would serialise: not a wrapped error's message, nor what a `toJSON` leaves out.
  const body: unknown = JSON.parse(JSON.stringify(nestBody(exception)));
  // Nest's clients read `message`, which is where its validation messages are.
  const members = isObject(body) && !Array.isArray(body) ? body : { message: body };
  return problem(status, { detail: detailOf(members), ...members }, options);
}

function nestBody(exception: unknown): unknown {
  const body = callMethod(exception, "getResponse");
  if (isObject(body)) return body;
  const statusCode = callMethod(exception, "getStatus");
  return { statusCode, message: body, errorCode: read(exception, "errorCode") };
}

function isHonoException(thrown: unknown): boolean {
  return isError(thrown) && hasMethod(thrown, "getResponse") && !hasMethod(thrown, "getStatus");
}

function isHttpError({ expose, status, statusCode }: Fields): boolean {
  return typeof expose === "boolean" && status === statusCode;
}

function isRedirection(status: unknown): status is number {
  return typeof status === "number" && status >= 300 && status < 400;
}

/** Fastify's convention: an `Error` or an object of no other class, with only a `statusCode`. */
function isPlain(thrown: Fields): boolean {
  const type = isError(thrown) ? "Error" : "Object";
  if ((read(thrown.constructor, "name") ?? "Object") !== type) return false;
  // A few older SDKs throw plain errors too, with these traces of their own request.
  return ["status", "request", "requestId", "response"].every((key) => thrown[key] === undefined);
}

/** Nest's `ValidationPipe` gives a list of messages. */
function detailOf({ message }: Fields): string | undefined {
  const messages: unknown[] = [message].flat();
  if (!messages.every((each) => typeof each === "string")) return undefined;
  return messages.filter(Boolean).join("; ") || undefined;
}

function headersOf(error: unknown): [string, string][] {
  return Object.entries(read(error, "headers") ?? {}).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, String(value)]),
  );
}

/** Whether these, in alphabetical order, are all the properties that were assigned to it. */
function hasKeys(value: unknown, keys: readonly string[]): boolean {
  return isObject(value) && Object.keys(value).sort().join() === keys.join();
}

function hasMethod(value: unknown, name: string): boolean {
  return typeof read(value, name) === "function";
}

function callMethod(value: unknown, name: string): unknown {
  return (read(value, name) as () => unknown).call(value);
}
