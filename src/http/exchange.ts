import type { Problem } from "./problem.js";
import type { Rendered } from "./render.js";

export type Answer = Problem | Response;

/** The frameworks that have a convention of their own for an error's status. */
export type Host = "fastify" | "koa";

/** One failed request, as an adapter presents it. The responder returns what one of its ends does. */
export interface Exchange<Context> {
  readonly context: Context;
  readonly host?: Host;
  /** The status that was set on the response before the error. */
  readonly earlierStatus?: number | undefined;
  /** The framework's own log, if it has one that is on. */
  readonly log?: ((thrown: unknown) => void) | undefined;
  /** Where the bare framework notes an error that is the client's fault. */
  readonly note?: ((thrown: unknown) => void) | undefined;
  /** Forgets the response that was being prepared. */
  reset?(): void;
  /** Takes a listener for an answer that fails after its handler has returned. */
  onLateFailure?(listener: (failure: unknown) => void): void;
  /** The status, now or later, of an answer that the handler has given through its context. */
  answered?(): number | Promise<number> | undefined;
  /** Whether it is too late for another response. */
  started?(): boolean;
  abort?(): unknown;
  send(answer: Rendered | Response): unknown;
  /** Hands the error to the framework. */
  pass(): unknown;
}

/** The part of an exchange that depends only on the framework, not on how it was mounted. */
export type HostExchange = Omit<Exchange<never>, "context" | "pass">;
