// When a caller stops waiting for some work, that work can still fail, with nobody left to tell.
import { reportStray } from "../match/observers.js";
import { holds } from "../match/walk.js";

/** Reports the failure of `what`, unless it only echoes the reason why its caller stopped waiting. */
export function reportLateFailure(what: string, error: unknown, reason: unknown): void {
  if (!holds(error, reason)) reportStray(what, error);
}

/** Gives `unlessAborted` its way to leave work behind. */
export function abandonOn(signal: AbortSignal | undefined): (work: Promise<unknown>) => unknown {
  return (work) =>
    work.catch((error: unknown) =>
      reportLateFailure("an aborted transaction's work", error, signal?.reason),
    );
}
