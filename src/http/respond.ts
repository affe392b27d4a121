import { attempt, same } from "../core/match/attempt.js";
import { failuresBeside, noFailures } from "../core/match/beside.js";
import { handle } from "../core/match/dispatch.js";
import { isError } from "../core/match/instance.js";
import { report } from "../core/match/observers.js";
import { printError, printFailures } from "../core/match/print.js";
import { type Found, type Rules, search } from "../core/match/search.js";
import { holds } from "../core/match/walk.js";
import type { Answer, Exchange, FailedRequest } from "./exchange.js";
import { knownAnswer, trustedAnswer } from "./known-errors.js";
import { describe, logSafely } from "./logging.js";
import { isProblem, problem, type Problem } from "./problem.js";
import { render, renderAs, type Rendered } from "./render.js";
import { isResponse, requireSendable } from "./responses.js";
import type { Settings } from "./settings.js";

/** What every adapter does with an error. It is synchronous if the handler and the exchange are. */
export class Responder<Context> {
  private readonly thrown: unknown;
  private readonly context: Context;
  private isLogged = false;
  private hasFormatFailed = false;
  /** The failures beside the match, which are logged if the whole error is not. */
  private beside: readonly unknown[] = noFailures;
  /** The error, such as Nest's `ConflictException`, that the handler has returned or thrown. */
  private handlersError: Error | undefined;

  constructor(
    private readonly settings: Settings<Context>,
    private readonly exchange: Exchange,
    private readonly failed: FailedRequest<Context>,
  ) {
    this.thrown = failed.thrown;
    this.context = failed.context;
  }

  respond(): unknown {
    const { settings, exchange, thrown } = this;
    if (exchange.started?.()) return this.stop(thrown);
    let found: Found | undefined;
    let isPassed: boolean;
    try {
      found = search(settings.rules, thrown);
      isPassed = found ? !found.handler : passesTheRest(settings.rules, thrown);
    } catch (failure) {
      return this.stop(failure);
    }
    if (found) settings.checkOrder(thrown, found);
    if (isPassed) return this.failed.pass();
    exchange.onLateFailure?.((failure) => this.handlerFailed(failure));
    try {
      exchange.reset?.();
    } catch (failure) {
      report(thrown, thrown, this.context);
      return this.failBeside(failure);
    }
    return found ? this.runHandler(found) : this.answerUnmatched();
  }

  /** Fails with one value that holds both the original error and the failure to answer it. */
  failBeside(failure: unknown): unknown {
    return this.fail(both(this.thrown, failure));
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
    const { thrown } = this;
    this.beside = failuresBeside(thrown, found);
    return attempt(
      () => handle(found, thrown, this.context, []),
      (value) => this.handlerReturned(value, found),
      (value) => this.handlerThrew(value, found),
    );
  }

  private handlerReturned(value: unknown, found: Found): unknown {
    if (isAnswer(value)) return this.deliver(value);
    let answer: Answer | undefined;
    try {
      // A handler that has answered through its context may return anything.
      if (this.exchange.answered?.() === undefined) answer = this.answerAskedBy(value, found);
    } catch (failure) {
      return this.failBeside(both(value, failure));
    }
    return this.deliver(answer ?? value);
  }

  private handlerThrew(value: unknown, found: Found): unknown {
    const { exchange } = this;
    let answer: Answer | undefined;
    try {
      if (!exchange.started?.()) answer = this.answerAskedBy(value, found);
      // As when a route throws, the response that was being prepared is abandoned.
      if (answer) exchange.reset?.();
    } catch (failure) {
      return this.handlerFailed(both(value, failure));
    }
    return answer ? this.deliver(answer) : this.handlerFailed(value);
  }

  /** The answer that a route would get by throwing this value, unless the handler was given it. */
  private answerAskedBy(value: unknown, { match }: Found): Answer | undefined {
    if (Object.is(value, this.thrown) || Object.is(value, match)) return undefined;
    const known = knownAnswer(value, this.exchange.host);
    if (!isError(value)) return known;
    this.handlersError = value;
    return known ?? (this.settings.trustStatus ? trustedAnswer(value, undefined) : undefined);
  }

  private handlerFailed(failure: unknown): unknown {
    // The dispatcher has reported the original, unless that is what the handler threw.
    const isNews = Object.is(failure, this.thrown) || !holds(failure, this.thrown);
    if (isNews) report(failure, failure, this.context);
    return this.failBeside(failure);
  }

  private answerUnmatched(): unknown {
    const { settings, exchange, thrown } = this;
    report(thrown, thrown, this.context);
    let answer: Answer | undefined;
    try {
      answer = knownAnswer(thrown, exchange.host);
      if (settings.trustStatus) answer ??= trustedAnswer(thrown, exchange.earlierStatus);
    } catch (failure) {
      return this.failBeside(failure);
    }
    if (answer && answer.status < 500) logSafely(thrown, () => exchange.note?.(thrown));
    return this.deliver(answer ?? problem(500));
  }

  private send(answer: unknown): unknown {
    const { exchange, thrown } = this;
    if (!isAnswer(answer)) {
      const status = exchange.answered?.();
      if (typeof status === "number") {
        this.answered(status);
        return;
      }
      if (status) return void status.then((final) => this.answered(final));
      throw noAnswer(thrown, answer);
    }
    if (exchange.started?.()) throw new Error("A handler returned an answer after sending headers");
    if (!isProblem(answer)) requireSendable(answer);
    const outgoing = isProblem(answer) ? this.render(answer) : answer;
    return attempt(
      () => exchange.send(outgoing),
      (sent) => {
        this.answered(answer.status);
        return sent;
      },
      (failure) => this.failBeside(failure),
    );
  }

  private render(described: Problem): Rendered {
    const { format } = this.settings;
    if (!format || this.hasFormatFailed) return render(described);
    try {
      return renderAs(format, described, this.context);
    } catch (failure) {
      this.hasFormatFailed = true;
      throw failure;
    }
  }

  private answered(status: number): void {
    if (this.isLogged) return;
    const { thrown, handlersError } = this;
    // The client sees no message of a server's error, so the log needs the handler's error too.
    if (status >= 500) this.log(handlersError ? both(thrown, handlersError) : thrown);
    else if (this.beside.length > 0) this.logBeside();
  }

  /** The app's own log gets every failure. The console gets only a few of a big batch. */
  private logBeside(): void {
    const forConsole: unknown[] = [];
    for (const failure of this.beside) this.log(failure, () => forConsole.push(failure));
    logSafely(this.thrown, () => printFailures(forConsole));
  }

  /** For an error that no rule has reported to the observers. */
  private stop(error: unknown): unknown {
    report(error, error, this.context);
    return this.fail(error);
  }

  /** Logs the error, and gives the client a plain 500 or a broken connection. */
  private fail(error: unknown): unknown {
    const { exchange } = this;
    if (exchange.started?.()) {
      this.log(error);
      return exchange.abort?.();
    }
    let plain: Rendered;
    try {
      plain = this.render(problem(500));
    } catch (failure) {
      return this.fail(both(error, failure));
    }
    this.log(error);
    try {
      exchange.reset?.();
      return exchange.send(plain);
    } catch (failure) {
      // Something of the app's fails on every response, and only a reset can end this one.
      this.log(failure);
      if (!exchange.abort) throw failure;
      return exchange.abort();
    }
  }

  private log(error: unknown, toConsole: (error: unknown) => unknown = print): void {
    const { settings, exchange } = this;
    const logByDefault = (): void => {
      if (!exchange.log?.(error)) toConsole(error);
    };
    const { log = logByDefault } = settings;
    this.isLogged = true;
    logSafely(error, () => log(error, this.context));
  }
}

function print(error: unknown): void {
  printError("tackle: a request failed:", error);
}

/**
 * A chain that rethrows any `Error` leaves the rest to the framework, and so the non-errors too.
 * A thrown answer is not among them.
 */
function passesTheRest({ list }: Rules, thrown: unknown): boolean {
  const forAnyError = list.find((rule) => rule.exactTest);
  return forAnyError !== undefined && !forAnyError.handler && !isAnswer(thrown);
}

function isAnswer(value: unknown): value is Answer {
  return isProblem(value) || isResponse(value);
}

function noAnswer(thrown: unknown, returned: unknown): Error {
  const mend = "return a problem() or a Response, or answer through the context";
  const message = `The handler for ${describe(thrown)} gave no answer; ${mend}`;
  return new Error(message, { cause: isError(returned) ? both(thrown, returned) : thrown });
}

function both(error: unknown, failure: unknown): unknown {
  if (holds(failure, error)) return failure;
  const message = `Answering ${describe(error)} failed with ${describe(failure)}`;
  return new AggregateError([error, failure], message);
}
