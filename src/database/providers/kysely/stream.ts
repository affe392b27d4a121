import {
  drainConnection,
  type Flow,
  type FollowedTransaction,
  isOnServer,
} from "../../followed/engine.js";

/** Runs an iterator of rows as one statement, which has the connection until the iterator ends. */
export async function* streamRows<Chunk>(
  transaction: FollowedTransaction,
  sql: string,
  source: AsyncIterableIterator<Chunk>,
): AsyncIterableIterator<Chunk> {
  /** Ends the statement, with its failure if it had one. */
  let finish!: (result: unknown) => void;
  /** Fails the read that is under way. */
  let interrupt: ((error: unknown) => void) | undefined;
  let stopped: { readonly error: unknown } | undefined;

  function stop(error: unknown): void {
    stopped ??= { error };
    interrupt?.(error);
  }

  function read(): Promise<IteratorResult<Chunk, unknown>> {
    return new Promise<IteratorResult<Chunk, unknown>>((resolve, reject) => {
      interrupt = reject;
      if (stopped) reject(stopped.error);
      else source.next().then(resolve, reject);
    }).finally(() => (interrupt = undefined));
  }

  const flow: Flow = {
    isAbandoned: () => interrupt === undefined,
    stop(error) {
      stop(error);
      finish(source.return?.());
    },
  };

  let first!: ReturnType<typeof read>;
  let running!: Promise<unknown>;
  await new Promise<void>((start, refuse) => {
    async function send(): Promise<unknown> {
      const finished = new Promise((resolve) => (finish = resolve));
      first = read();
      start();
      // mysql2 does not tell a stream of a lost connection, but it tells what waits behind it.
      const [, response] = await Promise.all([
        finished,
        isOnServer(transaction) && drainConnection(transaction),
      ]);
      return response;
    }
    running = transaction.run({ sql, send, flow }).catch((error: unknown) => {
      refuse(error);
      stop(error);
    });
  });

  let failure: Promise<never> | undefined;
  try {
    for (let result = await first; !result.done; result = await read()) yield result.value;
  } catch (error) {
    if (!stopped) failure = Promise.reject(error);
    throw error;
  } finally {
    if (!stopped) finish(failure ?? source.return?.());
    await running;
  }
}
