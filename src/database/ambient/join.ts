import { read } from "../../core/errors/inspect.js";
import { invalid } from "../../core/errors/invalid-parameter-error.js";
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { reportStray } from "../../core/match/observers.js";
import { holds } from "../../core/match/walk.js";
import { unlessAborted } from "../../core/tx/abort.js";
import { createContext, txContextOf } from "../../core/tx/context.js";
import type { TxBody, TxContext, TxOptions } from "../../core/tx/tx-types.js";
import type { Open, Place } from "./places.js";

/** The bodies that have joined one transaction or savepoint. None can be undone alone. */
export class Joins {
  #running = 0;
  #failure: { readonly cause: unknown } | undefined;

  async run(body: () => unknown): Promise<unknown> {
    this.#running++;
    try {
      return await body();
    } catch (cause) {
      this.fail(cause);
      throw cause;
    } finally {
      this.#running--;
    }
  }

  /** From now on, what the bodies have joined can only roll back. */
  fail(cause: unknown): void {
    this.#failure ??= { cause };
  }

  /** Why a commit would store a part of some body's work, if it would. */
  objection(): Error | undefined {
    if (this.#running > 0) {
      this.fail(new Error("A joined call is still running; await it in the body"));
    }
    return this.#failure && new TxAbortedError(this.#failure.cause);
  }

  /** The error for a body that returns after the rollback of what it had joined. */
  tooLate(abortedWith: unknown): Error {
    return new TxAbortedError(abortedWith ?? this.#failure?.cause);
  }

  check(): void {
    const objection = this.objection();
    if (objection) throw objection;
  }
}

/** Runs a body in the transaction or savepoint that is open. */
export async function joinOpen<Handle>(
  place: Place,
  open: Open,
  body: TxBody<Handle, unknown>,
  options: TxOptions,
): Promise<unknown> {
  const { signal } = options;
  requireSame("isolationLevel", options, open);
  signal?.throwIfAborted();
  const context = contextOf(open, signal);
  // Only a failure that echoes the abort is no news.
  const abandon = (work: Promise<unknown>): unknown =>
    work.catch((thrown: unknown) => {
      if (!holds(thrown, signal?.reason)) reportStray("an aborted transaction's work", thrown);
    });

  return await open.joins.run(async () => {
    const work = runIfPipeline(open.handle, body(open.handle as Handle, context));
    const value = await unlessAborted(work, signal, abandon);
    signal?.throwIfAborted();
    // Nothing commits while a joined body runs, so an end was a rollback.
    if (!place.open) throw open.joins.tooLate(place.abortedWith);
    return value;
  });
}

/** postgres.js, whose handle is a tag, runs an array of lazy queries that a transaction's body returns. */
function runIfPipeline(handle: object, returned: unknown): unknown {
  const isTag = typeof handle === "function" && typeof read(handle, "unsafe") === "function";
  return isTag && Array.isArray(returned) ? Promise.all(returned) : returned;
}

/** Refuses an option that the open transaction does not have. */
export function requireSame(
  name: "isolationLevel" | "readOnly",
  asked: TxOptions,
  { options }: Open,
): void {
  if (asked[name] === undefined || asked[name] === (options[name] ?? false)) return;
  const mend = "the open transaction has another, so set it on the outermost call";
  throw invalid(`options.${name}`, asked[name], mend);
}

export function outermostOf(open: Open): Open {
  return open.outer ? outermostOf(open.outer) : open;
}

function contextOf(open: Open, signal: AbortSignal | undefined): TxContext {
  const attempt = txContextOf(outermostOf(open).handle)?.attempt ?? 1;
  // It is given no handle, as that keeps the context of the call that opened it.
  return createContext(undefined, open.hooks, attempt, signal ?? open.options.signal);
}
