// The handle of a checked transaction or savepoint: Prisma's native one, with each call counted.
import { read } from "../../../core/errors/inspect.js";
import { withTx } from "../../../core/tx/with-tx.js";
import { isAmbientHandle, savepoints } from "../../checked/engine.js";
import type { PrismaCalls } from "./calls.js";
import { isModelOf, isPrismaCall, isPublicMember, startsCall } from "./internals.js";
import { isolationLevelIn } from "./levels.js";
import type { SavepointStack } from "./savepoints.js";
import type { PrismaWatch } from "./watch.js";

/** What the handles of one checked transaction share. */
export interface PrismaSession {
  readonly native: object;
  readonly calls: PrismaCalls;
  readonly watch: PrismaWatch;
  /** Present if tackle's savepoints cannot be sent as raw statements. */
  readonly stack: SavepointStack | undefined;
}

const sessionKey = Symbol("tackle.prisma.session");

export function prismaSessionOf(handle: object): PrismaSession {
  return read(handle, sessionKey) as PrismaSession;
}

export function checkedPrismaHandle(session: PrismaSession): object {
  const { native, calls } = session;

  const onCall: ProxyHandler<PromiseLike<unknown>> = {
    get(call, key): unknown {
      if (key === sessionKey) return session;
      if (!startsCall(key)) return onMember(call, key);
      return (...handlers: unknown[]): unknown => {
        const started = isAmbientHandle(handle) ? calls.startUnderAmbient(call) : calls.start(call);
        return Reflect.apply(Reflect.get(started, key) as () => unknown, started, handlers);
      };
    },
  };
  const onMethod: ProxyHandler<() => unknown> = {
    apply(method, self, args): unknown {
      const result: unknown = Reflect.apply(method, self, args);
      // Any other promise is an extension's or a nested transaction's, which may wait for anything.
      return isPrismaCall(result) ? new Proxy(result, onCall) : result;
    },
  };
  const onModel: ProxyHandler<object> = { get: onMember };

  function onMember(holder: object, key: PropertyKey): unknown {
    const value: unknown = Reflect.get(holder, key);
    const isMethod = typeof value === "function" && key !== "constructor";
    return isMethod ? new Proxy(value as () => unknown, onMethod) : value;
  }

  function $transaction(work: unknown, config?: object): unknown {
    // Prisma would run a list of this handle's calls on another connection, and commit them there.
    const isOurList =
      Array.isArray(work) && work.every((call) => read(call, sessionKey) === session);
    const body = isOurList ? () => runInTurn(work) : work;
    if (typeof body === "function" && isAmbientHandle(handle)) {
      const run = (inner: object): unknown => Reflect.apply(body, undefined, [inner]);
      return withTx(savepoints(handle), run, { isolationLevel: isolationLevelIn(config) });
    }
    const nestNatively = Reflect.get(native, "$transaction") as () => unknown;
    return Reflect.apply(nestNatively, native, [body, config]);
  }

  const handle: object = new Proxy(native, {
    get(_native, key): unknown {
      if (key === sessionKey) return session;
      if (key === "$transaction" && read(native, key)) return $transaction;
      if (!isPublicMember(key)) return Reflect.get(native, key);
      const value = onMember(native, key);
      // A subclass's fields are left as they are, since a proxy would break a `Map` or the like.
      return isModelOf(native, key) ? new Proxy(value as object, onModel) : value;
    },
  });
  return handle;
}

async function runInTurn(list: readonly unknown[]): Promise<unknown[]> {
  const results: unknown[] = [];
  for (const call of list) results.push(await call);
  return results;
}
