// All stores share one AsyncLocalStorage, and so do all copies of tackle. Before Node 24, each
// storage slows every promise in the process and is never freed.
import { AsyncLocalStorage } from "node:async_hooks";
import { isObject } from "../../core/errors/inspect.js";
import { sharedMap } from "../nesting/shared-map.js";

/** The value of one slot. The storage holds one entry for each slot that has a value. */
type Entry = readonly [slot: object, value: unknown];

type Storage = AsyncLocalStorage<readonly Entry[] | undefined>;

function sharedStorage(): Storage {
  const shared = globalThis as Record<symbol, Storage | undefined>;
  return (shared[Symbol.for("tackle.ambientStorage")] ??= new AsyncLocalStorage());
}

/** One store's part of the storage. It works like an AsyncLocalStorage of its own. */
export class Slot<Value> {
  readonly #storage = sharedStorage();

  get(): Value | undefined {
    const entry = this.#storage.getStore()?.find(([slot]) => slot === this);
    return entry?.[1] as Value | undefined;
  }

  run<Result>(value: Value | undefined, work: () => Result): Result {
    const entries = this.#storage.getStore()?.filter(([slot]) => slot !== this) ?? [];
    if (value !== undefined) entries.push([this, value]);
    return this.#storage.run(entries, work);
  }
}

/**
 * Makes a pooled socket's events run outside every transaction. They would otherwise run in the one
 * that happened to open the socket, for as long as the socket lives.
 */
export function detachSocket(socket: unknown): void {
  const storage = sharedStorage();
  const detachedSockets = sharedMap<true>("detachedSockets");
  if (!isObject(socket) || typeof socket.emit !== "function" || detachedSockets.has(socket)) return;
  detachedSockets.set(socket, true);
  const emit = socket.emit.bind(socket) as (...args: unknown[]) => unknown;
  socket.emit = (...args: unknown[]) => storage.run(undefined, emit, ...args);
}
