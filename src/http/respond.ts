import { isObject, read, show } from "../errors/inspect.js";
import { invalid, requireFunction } from "../errors/invalid-parameter-error.js";
import { attempt, same } from "../match/attempt.js";
import { failuresBeside } from "../match/beside.js";
import { handle } from "../match/dispatch.js";
import type { Chain } from "../match/handler-types.js";
import { rulesOf } from "../match/handlers.js";
import { report } from "../match/observers.js";
import { type Found, type Rules, search } from "../match/search.js";
import { holds } from "../match/walk.js";
import type { Answer, Exchange } from "./exchange.js";
import { knownAnswer, trustedAnswer } from "./known-errors.js";
import { isProblem, problem } from "./problem.js";

export interface BoundaryOptions<Context> {
  /**
   * Gets each error that was answered with 500 or above or that aborted a response, and each
   * failure that no rule matched beside a handled one.
   */
  readonly log?: ((thrown: unknown, context: Context) => unknown) | undefined;
  /**
   * Lets any unmatched error keep a `status` or `statusCode` from 400 to 599, or the one that was
   * set on the response. Off by default, as an HTTP client's errors have a status too.
   */
  readonly trustStatus?: boolean | undefined;
}

/** What an adapter is made with. */
export interface Settings<Context> extends BoundaryOptions<Context> {
  readonly rules: Rules;
}

export function settingsOf<Context>(
  handlers: Chain<unknown, Context>,
  options: BoundaryOptions<Context> = {},
): Settings<Context> {
  const rules = rulesOf("handlers", handlers);
  if (typeof options === "function") throw invalid("options", options, "pass { log }");
  const { log, trustStatus } = options;
  if (log !== undefined) requireFunction("options.log", log);
  if (trustStatus !== undefined && typeof trustStatus !== "boolean") {
    throw invalid("options.trustStatus", trustStatus, "pass a boolean");
  }
  return { rules, log, trustStatus };
}

/** What every adapter does with an error. It is synchronous if the handler and the exchange are. */
export class Responder<Context> {
  private isLogged = false;
  /** The failures beside the match, which are logged if the whole error is not. */
  private beside: readonly unknown[] = [];

  constructor(
    private readonly settings: Settings<Context>,
    private readonly exchange: Exchange<Context>,
    private readonly thrown: unknown,
  ) {}

  respond(): unknown {
    const { settings, exchange, thrown } = this;
    if (exchange.started?.()) return this.stop(thrown);
    let found: Found | undefined;
    try {
      found = search(settings.rules, thrown);
    } catch (failure) {
      return this.stop(failure);
    }
    if (found && !found.handler) return exchange.pass();
    exchange.reset?.();
    return found ? this.runHandler(found) : this.answerUnmatched();
  }

  /** Sends an answer, and logs it if it is a server's error. */
  deliver(answer: unknown): unknown {
    return attempt(
      () => this.send(answer),
      same,
      (failure) => this.failBeside(failure),
    );
  }

  private runHandler(found: Found): unknown {
    const { settings, exchange, thrown } = this;
    this.beside = failuresBeside(settings.rules, thrown, found);
    exchange.onLateFailure?.((failure) => this.handlerFailed(failure));
    return attempt(
      () => handle(found, thrown, exchange.context, []),
      (answer) => this.deliver(answer),
      (failure) => this.handlerFailed(failure),
    );
  }

  private handlerFailed(failure: unknown): unknown {
    // The dispatcher has reported the original, unless that is what the handler threw.
    const isNews = Object.is(failure, this.thrown) || !holds(failure, this.thrown);
    if (isNews) report(failure, failure, this.exchange.context);
    return this.failBeside(failure);
  }

  private answerUnmatched(): unknown {
    const { settings, exchange, thrown } = this;
    report(thrown, thrown, exchange.context);
    let answer: Answer | undefined;
    try {
      answer = knownAnswer(thrown, exchange.host);
      if (settings.trustStatus) answer ??= trustedAnswer(thrown, exchange.earlierStatus);
    } catch (failure) {
      return this.failBeside(failure);
    }
    if (answer && answer.status < 500) exchange.note?.(thrown);
    return this.deliver(answer ?? problem(500));
  }

  private send(answer: unknown): unknown {
    const { exchange, thrown } = this;
    if (!isProblem(answer) && !isResponse(answer)) {
      const status = exchange.answered?.();
      if (typeof status === "number") {
        this.answered(status);
        return;
      }
      if (status) return void status.then((final) => this.answered(final));
      const mend = "return a problem() or a Response, or answer through the context";
      throw new Error(`The handler for ${show(thrown)} gave no answer; ${mend}`, { cause: thrown });
    }
    if (exchange.started?.()) throw new Error("A handler returned an answer after sending headers");
    if (read(answer, "bodyUsed")) {
      throw new Error("A handler returned a used Response; make a new one each time");
    }
    return attempt(
      () => exchange.send(answer),
      (sent) => {
        this.answered(answer.status);
        return sent;
      },
      (failure) => this.failBeside(failure),
    );
  }

  private answered(status: number): void {
    if (this.isLogged) return;
    for (const error of status >= 500 ? [this.thrown] : this.beside) this.log(error);
  }

  /** For an error that no rule has reported to the observers. */
  private stop(error: unknown): unknown {
    report(error, error, this.exchange.context);
    return this.fail(error);
  }

  /** Fails with one value that holds both the original error and the failure to answer it. */
  private failBeside(failure: unknown): unknown {
    const { thrown } = this;
    if (holds(failure, thrown)) return this.fail(failure);
    const message = `Answering ${show(thrown)} failed with ${show(failure)}`;
    return this.fail(new AggregateError([thrown, failure], message));
  }

  /** Logs the error, and gives the client a plain 500 or a broken connection. */
  private fail(error: unknown): unknown {
    const { exchange } = this;
    this.log(error);
    if (exchange.started?.()) return exchange.abort?.();
    exchange.reset?.();
    return exchange.send(problem(500));
  }

  private log(error: unknown): void {
    const { settings, exchange } = this;
    const { log = (value: unknown) => (exchange.log ?? logToConsole)(value) } = settings;
    this.isLogged = true;
    void attempt(
      () => log(error, exchange.context),
      same,
      (failure) => console.error("tackle: logging failed:", failure, "It was logging:", error),
    );
  }
}

/** Not `instanceof` alone: Hono's Node server replaces the global class. */
function isResponse(value: unknown): value is Response {
  return (
    isObject(value) && (value instanceof Response || read(value, Symbol.toStringTag) === "Response")
  );
}

function logToConsole(thrown: unknown): void {
  console.error("tackle: a request failed:", thrown);
}
