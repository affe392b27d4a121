interface Watch {
  readonly listeners: Set<() => void>;
  readonly notify: () => void;
}

// One event listener serves all the transactions on a signal: Node 20 warns of a leak at eleven.
const watches = /* @__PURE__ */ new WeakMap<AbortSignal, Watch>();

/** Calls `listener` on abort, or now if that has happened. Returns a function that stops watching. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) {
    listener();
    return () => undefined;
  }
  const { listeners, notify } = watches.get(signal) ?? startWatch(signal);
  listeners.add(listener);
  signal.addEventListener("abort", notify, { once: true });
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) signal.removeEventListener("abort", notify);
  };
}

function startWatch(signal: AbortSignal): Watch {
  const listeners = new Set<() => void>();
  const watch = { listeners, notify: () => listeners.forEach((each) => each()) };
  watches.set(signal, watch);
  return watch;
}

/**
 * Settles as `work` does, unless an abort comes first: then it rejects with `error()`, and gives
 * the work, which goes on, to `abandon`.
 */
export function unlessAborted<T>(
  work: T | PromiseLike<T>,
  signal: AbortSignal | undefined,
  abandon: (work: Promise<T>) => unknown,
  error = (): unknown => signal?.reason,
): T | PromiseLike<T> {
  if (!signal) return work;
  const promise = Promise.resolve(work);
  return new Promise((resolve, reject) => {
    const stop = onAbort(signal, () => {
      reject(error());
      abandon(promise);
    });
    // V8 continues an async stack trace only along a single chain that ends in `resolve` itself.
    promise
      .then(
        (value) => {
          stop();
          return value;
        },
        (thrown: unknown) => {
          stop();
          throw thrown;
        },
      )
      .then(resolve, reject);
  });
}
