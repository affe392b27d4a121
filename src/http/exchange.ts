import type { Problem } from "./problem.js";
import type { Rendered } from "./render.js";

export type Answer = Problem | Response;

/** The frameworks that have a convention of their own for an error's status. */
export type Host = "fastify" | "koa";

/**
 * One failed request, as its framework presents it. `Responder.respond` returns the result
 * of `send`, `abort` or `pass`. An exchange with many methods is a class, as closures would be slower.
 */
export interface Exchange {
  readonly host?: Host;
  /** The status that was set on the response before the error. */
  readonly earlierStatus?: number | undefined;
  /** Writes to the framework's own log, if it has one that is on, and tells whether it has. */
  log?(thrown: unknown): boolean;
  /** Notes an error that is the client's fault, where the bare framework does. */
  note?(thrown: unknown): void;
  /** Forgets the response that was being prepared. */
  reset?(): void;
  /** The listener hears of an answer that fails after it was given. */
  onLateFailure?(listener: (failure: unknown) => void): void;
  /** The status, now or later, of an answer that the handler has given through its context. */
  answered?(): number | Promise<number> | undefined;
  /** Whether it is too late for another response. */
  started?(): boolean;
  abort?(): unknown;
  send(answer: Rendered | Response): unknown;
}

/** An error, with what depends on how the chain was mounted. */
export interface FailedRequest<Context> {
  readonly thrown: unknown;
  readonly context: Context;
  /** Hands the error to the framework. */
  pass(): unknown;
}
