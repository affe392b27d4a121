// One call of Prisma's can be several statements, with pauses between them. If the body did not await
// it, one could fail between the release and the commit, and PostgreSQL would roll back in silence.
import { AsyncLocalStorage } from "node:async_hooks";
import { isAmbientHandle, Queries, savepoints } from "../../checked/engine.js";
import { isObject, read } from "../../../core/errors/inspect.js";
import { isThenable } from "../../../core/match/attempt.js";
import { withTx } from "../../../core/tx/with-tx.js";
import { needsNestedSavepoints } from "./internals.js";
import { isolationLevelOf } from "./open.js";
import { SavepointStack } from "./savepoints.js";

const queriesKey = Symbol.for("tackle.queries");

/** A call is lazy, and any of these starts it. */
const starters: readonly PropertyKey[] = ["then", "catch", "finally"];

/** The calls among which the running code's own is counted, as a query extension's is. */
const among = new AsyncLocalStorage<object>();

export class PrismaCalls extends Queries {
  readonly stack: SavepointStack | undefined;
  private isClosed = false;

  /** `own` is Prisma's handle, and `ended` resolves when its transaction has ended. */
  constructor(
    readonly own: object,
    private readonly ended: Promise<unknown>,
  ) {
    super();
    this.stack = needsNestedSavepoints(own) ? new SavepointStack(own, this) : undefined;
  }

  start(call: PromiseLike<unknown>, isAmbient: boolean): Promise<unknown> {
    // A call that comes too late waits for the end, and Prisma then refuses it as usual.
    if (this.isClosed) return this.ended.then(() => call);
    const send = (): unknown => call.then();
    return this.run(isAmbient ? () => among.run(this.running, send) : send);
  }

  override isCaller(): boolean {
    return among.getStore() === this.running;
  }

  override seal(): void {
    this.isClosed = true;
  }
}

export function callsOf(handle: object): PrismaCalls {
  return read(handle, queriesKey) as PrismaCalls;
}

/** Prisma's handle, on which each call that starts is counted until it ends. */
export function watchCalls(calls: PrismaCalls): object {
  const { own } = calls;

  const onCall: ProxyHandler<PromiseLike<unknown>> = {
    get(call, key): unknown {
      if (key === queriesKey) return calls;
      if (!starters.includes(key)) return onMember(call, key);
      return (...handlers: unknown[]): unknown => {
        const started = calls.start(call, isAmbientHandle(handle));
        return Reflect.apply(Reflect.get(started, key) as () => unknown, started, handlers);
      };
    },
  };
  const onMethod: ProxyHandler<() => unknown> = {
    apply(method, self, args): unknown {
      const result: unknown = Reflect.apply(method, self, args);
      // A real promise is an extension's or a nested transaction's, which may wait for anything.
      return isThenable(result) && !(result instanceof Promise)
        ? new Proxy(result, onCall)
        : result;
    },
  };
  const onModel: ProxyHandler<object> = { get: onMember };

  function onMember(holder: object, key: PropertyKey): unknown {
    const value: unknown = Reflect.get(holder, key);
    const isMethod = typeof value === "function" && key !== "constructor";
    return isMethod ? new Proxy(value as () => unknown, onMethod) : value;
  }

  function nested(work: unknown, config?: object): unknown {
    // Prisma would run a list of this handle's calls on another connection, and commit them there.
    const isOwnList = Array.isArray(work) && work.every((call) => read(call, queriesKey) === calls);
    const body = isOwnList ? () => runInTurn(work) : work;
    if (typeof body === "function" && isAmbientHandle(handle)) {
      const run = (inner: object): unknown => Reflect.apply(body, undefined, [inner]);
      return withTx(savepoints(handle), run, { isolationLevel: isolationLevelOf(config) });
    }
    return Reflect.apply(Reflect.get(own, "$transaction") as () => unknown, own, [body, config]);
  }

  const handle: object = new Proxy(own, {
    get(_own, key): unknown {
      if (key === queriesKey) return calls;
      if (key === "$transaction" && read(own, key)) return nested;
      // Prisma's own members begin with an underscore.
      if (typeof key !== "string" || key.startsWith("_")) return Reflect.get(own, key);
      const value = onMember(own, key);
      const isModel = isObject(value) && typeof value !== "function" && !key.startsWith("$");
      return isModel ? new Proxy(value, onModel) : value;
    },
  });
  return handle;
}

async function runInTurn(list: readonly unknown[]): Promise<unknown[]> {
  const results: unknown[] = [];
  for (const call of list) results.push(await call);
  return results;
}
