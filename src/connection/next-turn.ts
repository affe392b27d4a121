/** Resolves in the next turn of the event loop, when all chains of promises have run out. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
