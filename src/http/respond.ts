import { isObject, read, show } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { attempt, same } from "../match/attempt.js";
import { handle } from "../match/dispatch.js";
import { type Found, search } from "../match/search.js";
import type { Chain } from "../match/handler-types.js";
import { rulesOf } from "../match/handlers.js";
import { report } from "../match/observers.js";
import { holds } from "../match/walk.js";
import { clientErrorResponse } from "./client-errors.js";
import { isProblem, problem, toResponse } from "./problem.js";

export interface BoundaryOptions<Context> {
  /** Gets each error that became a plain 500 or aborted a response. It holds the original. */
  readonly log?: ((thrown: unknown, context: Context) => unknown) | undefined;
}

/** One failed request, as an adapter presents it. The responder returns what one of its ends does. */
export interface Exchange<Context> {
  readonly context: Context;
  /** The framework's own log, if it has one that is on. */
  readonly log?: ((thrown: unknown) => void) | undefined;
  /** Forgets the response that was being prepared. */
  reset?(): void;
  /** Whether the handler has answered through its context. */
  answered?(): boolean;
  /** Whether it is too late for another response. */
  started?(): boolean;
  abort?(): void;
  send(response: Response): unknown;
  /** Hands the error to the framework. */
  pass(): unknown;
}

type Responder<Context> = (thrown: unknown, exchange: Exchange<Context>) => unknown;

/** What every adapter does with an error. It is synchronous if the handler and the exchange are. */
export function createResponder<Context>(
  handlers: Chain<unknown, Context>,
  options: BoundaryOptions<Context> = {},
): Responder<Context> {
  const rules = rulesOf("handlers", handlers);
  if (typeof options === "function") throw invalid("options", options, "pass { log }");
  const { log } = options;
  if (log !== undefined) requireFunction("options.log", log);

  /** Logs the error, and gives the client a plain 500 or a broken connection. */
  function fail(error: unknown, exchange: Exchange<Context>): unknown {
    void attempt(
      () => (log ? log(error, exchange.context) : (exchange.log ?? logToConsole)(error)),
      same,
      (failure) => console.error("tackle: logging failed:", failure, "It was logging:", error),
    );
    if (exchange.started?.()) return exchange.abort?.();
    exchange.reset?.();
    return exchange.send(toResponse(problem(500)));
  }

  /** For an error that no rule has reported to the observers. */
  function stop(error: unknown, exchange: Exchange<Context>): unknown {
    report(error, error, exchange.context);
    return fail(error, exchange);
  }

  function deliver(answer: () => unknown, thrown: unknown, exchange: Exchange<Context>): unknown {
    return attempt(
      () => send(answer(), thrown, exchange),
      same,
      (failure) => fail(both(thrown, failure), exchange),
    );
  }

  return (thrown, exchange) => {
    if (exchange.started?.()) return stop(thrown, exchange);
    let found: Found | undefined;
    try {
      found = search(rules, thrown);
    } catch (failure) {
      return stop(failure, exchange);
    }
    if (found && !found.handler) return exchange.pass();

    exchange.reset?.();
    if (!found) {
      report(thrown, thrown, exchange.context);
      return deliver(() => clientErrorResponse(thrown) ?? rethrow(thrown), thrown, exchange);
    }
    return attempt(
      () => handle(found, thrown, exchange.context, []),
      (answer) => deliver(() => answer, thrown, exchange),
      (failure) => {
        // The dispatcher has reported the original, unless that is what the handler threw.
        const isNews = Object.is(failure, thrown) || !holds(failure, thrown);
        if (isNews) report(failure, failure, exchange.context);
        return fail(both(thrown, failure), exchange);
      },
    );
  };
}

function send(answer: unknown, thrown: unknown, exchange: Exchange<unknown>): unknown {
  if (!isProblem(answer) && !isResponse(answer)) {
    if (exchange.answered?.()) return undefined;
    const mend = "return a problem() or a Response, or answer through the context";
    throw new Error(`The handler for ${show(thrown)} gave no answer; ${mend}`, { cause: thrown });
  }
  if (exchange.started?.()) throw new Error("A handler returned an answer after sending headers");
  if (isProblem(answer)) return exchange.send(toResponse(answer));
  if (answer.bodyUsed)
    throw new Error("A handler returned a used Response; make a new one each time");
  return exchange.send(answer);
}

/** Not `instanceof` alone: Hono's Node server replaces the global class. */
function isResponse(value: unknown): value is Response {
  return (
    isObject(value) && (value instanceof Response || read(value, Symbol.toStringTag) === "Response")
  );
}

/** One value that holds the original error and the failure to answer it. */
function both(thrown: unknown, failure: unknown): unknown {
  if (holds(failure, thrown)) return failure;
  const message = `Answering ${show(thrown)} failed with ${show(failure)}`;
  return new AggregateError([thrown, failure], message);
}

function rethrow(thrown: unknown): never {
  throw thrown;
}

function logToConsole(thrown: unknown): void {
  console.error("tackle: a request failed:", thrown);
}
