// What the handles of pg and mysql2 share: each passes for the driver's native connection.
import type { EventEmitter } from "node:events";
import { isObject, read } from "../../core/errors/inspect.js";
import { bindCallback, type FollowedTransaction, transactionKey } from "../followed/engine.js";

export type Method = (...args: unknown[]) => unknown;

/** The members of a driver's connection that run no statement. */
interface Members {
  /** Methods that the handle passes on to the connection. */
  readonly methods: readonly string[];
  /** Properties that the handle reads from the connection. */
  readonly properties: readonly string[];
  /** Methods that would end the transaction, or take its connection away. */
  readonly refused: readonly string[];
}

const adders = ["on", "once", "addListener", "prependListener", "prependOnceListener"];
const emitterMethods = [
  ...adders,
  ...["off", "removeListener", "removeAllListeners", "emit", "eventNames", "listenerCount"],
  ...["listeners", "rawListeners", "getMaxListeners", "setMaxListeners"],
];

const relayedKey = Symbol("relayed");

/** Handles have no private members, as users put a `Proxy` around a driver's connection. */
export class DriverHandle {
  readonly [transactionKey]: FollowedTransaction;
  [relayedKey]: Set<string> | undefined;

  constructor(transaction: FollowedTransaction) {
    this[transactionKey] = transaction;
  }

  // Listeners stay on the handle, so that they never hear the connection's next user. The emitter's
  // methods come from the connection's class: edge runtimes, where Drizzle runs, have no node:events.
  static {
    for (const name of emitterMethods) {
      defineMethod(this.prototype, name, function (...args) {
        if (adders.includes(name)) relay(this, args[0] as string);
        const method = read(Object.getPrototypeOf(connectionOf(this)), name) as Method;
        return method.apply(this, args);
      });
    }
  }
}

/** Passes an event of the connection's on to the handle, until the transaction ends. */
function relay(handle: DriverHandle, event: string): void {
  const transaction = handle[transactionKey];
  const relayed = (handle[relayedKey] ??= new Set());
  if (!transaction.isLive || relayed.has(event)) return;
  relayed.add(event);
  const emitter = handle as unknown as EventEmitter;
  const listener = bindCallback(transaction, (...args: unknown[]) => {
    if (emitter.listenerCount(event) > 0) emitter.emit(event, ...args);
  });
  const connection = connectionOf(handle) as EventEmitter;
  connection.on(event, listener);
  transaction.onEnd(() => connection.off(event, listener));
}

export function connectionOf(handle: DriverHandle): unknown {
  return handle[transactionKey].lease.connection;
}

export function addMembers(prototype: DriverHandle, members: Members): void {
  for (const name of members.methods) {
    defineMethod(prototype, name, function (...args) {
      const connection = connectionOf(this);
      return (read(connection, name) as Method).apply(connection, args);
    });
  }
  for (const name of members.properties) {
    Object.defineProperty(prototype, name, {
      get(this: DriverHandle) {
        return read(connectionOf(this), name);
      },
    });
  }
  for (const name of members.refused) {
    defineMethod(prototype, name, () => {
      throw new TypeError(
        `A transaction's handle refuses ${name}(), as withTx ends the transaction and releases its connection; nest with withTx, or use the pool, under ambient in store.outside(…)`,
      );
    });
  }
}

function defineMethod(
  prototype: DriverHandle,
  name: string,
  value: (this: DriverHandle, ...args: unknown[]) => unknown,
): void {
  Object.defineProperty(prototype, name, { value, configurable: true, writable: true });
}

/**
 * Rethrows an error with the stack of the async functions that await it. A driver makes its errors
 * in the socket's callback, so their stacks name none of the user's code.
 */
export function withCallersStack(error: unknown): never {
  if (isObject(error) && Object.isExtensible(error)) {
    Error.captureStackTrace(error, withCallersStack);
  }
  throw error;
}
