// Where tackle/prisma steps into Prisma: when it asks its pool for a connection, when it hands a
// request on, and when it answers a batch. For the first two, the async context tells whose call
// that is, and all others pass.
import { AsyncLocalStorage } from "node:async_hooks";
import type { Pool } from "pg";
import { read } from "../../../core/errors/inspect.js";
import { requireInternal } from "../../drivers/require-internal.js";
import { replaceMethod } from "../../nesting/replace-method.js";

/** It is emptied once the body is reached, as all that the body starts keeps it alive. */
export interface Offer {
  /** It gives nothing if the pool is to answer. */
  connect: ((pool: Pool) => Promise<object> | undefined) | undefined;
}

/** How Prisma names the transaction that a request is to run in. */
export interface Target {
  readonly kind: string;
  readonly id: unknown;
}

export type Redirect = (target: Target) => Target;

const context = new AsyncLocalStorage<{ offer?: Offer; redirect?: Redirect } | undefined>();
const hooks = new WeakSet();

export const supported = "Prisma 7 with @prisma/adapter-pg";

export function poolOf(prisma: unknown): unknown {
  const config = read(prisma, "_engineConfig");
  requireInternal(config, "_engineConfig", supported);
  return read(read(config, "adapter"), "externalPool");
}

/** An interactive transaction that `work` starts gets its connection from `offer`. */
export function withOffer<Value>(prisma: object, offer: Offer, work: () => Value): Value {
  const pool = poolOf(prisma) as Pool;
  const requests = read(prisma, "_requestHandler") as object;
  requireInternal(read(requests, "request"), "_requestHandler", supported);

  rejectUnsent(prisma);
  hook(pool, "connect", (proceed, args) => {
    const connect = args.length === 0 ? context.getStore()?.offer?.connect : undefined;
    return (connect && context.run(undefined, connect, pool)) ?? proceed(args);
  });
  hook(requests, "request", (proceed, args) => {
    const { offer, redirect } = context.getStore() ?? {};
    if (!offer?.connect && !redirect) return proceed(args);
    const [request] = args as [{ transaction?: Target }];
    const transaction =
      request.transaction && (redirect?.(request.transaction) ?? request.transaction);
    // The offer ends here, as Prisma sends all callers' batches from the context of the first in a tick.
    return context.run(undefined, proceed, [{ ...request, transaction }]);
  });
  return context.run({ offer }, work);
}

/** Whether the running code comes of the work that was given `offer`. */
export function isOffered(offer: Offer): boolean {
  return context.getStore()?.offer === offer;
}

/** The requests that `work` makes for some transaction go to the one that `redirect` names. */
export function withRedirect<Value>(redirect: Redirect, work: () => Value): Value {
  return context.run({ redirect }, work);
}

/**
 * Prisma sends a transaction's calls of one tick as a batch, and stops at the first that fails. The
 * rest would resolve to `undefined`, as if they had been sent. They get that failure instead.
 */
export function rejectUnsent(prisma: unknown): void {
  const engine = read(prisma, "_engine");
  // A mock has no engine, or a function for every key.
  if (typeof engine !== "object" || typeof read(engine, "requestBatch") !== "function") return;
  hook(engine as object, "requestBatch", async (proceed, args) => {
    const [requests, options] = args as [unknown[], unknown];
    const results = (await proceed(args)) as unknown[];
    const last = results.at(-1);
    if (read(read(options, "transaction"), "kind") !== "itx" || !(last instanceof Error)) {
      return results;
    }
    return requests.map((_request, index) => results[index] ?? last);
  });
}

/** Wraps a method for good, and again whenever someone else has replaced it. */
function hook(
  target: object,
  name: string,
  around: (proceed: (args: unknown[]) => unknown, args: unknown[]) => unknown,
): void {
  const found = read(target, name) as object;
  if (hooks.has(found)) return;
  // A method of the class is looked up each time, as it may be instrumented later.
  const holder: unknown = Object.hasOwn(target, name)
    ? { [name]: found }
    : Object.getPrototypeOf(target);
  const proceed = (args: unknown[]): unknown =>
    Reflect.apply(read(holder, name) as () => unknown, target, args);
  const method = (...args: unknown[]): unknown => around(proceed, args);
  hooks.add(method);
  replaceMethod(target, name, method);
}
