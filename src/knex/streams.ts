import type { Readable } from "node:stream";
import { read } from "../errors/inspect.js";
import type { Statement } from "./link.js";

/**
 * Runs a streamed statement through `run`, holding its turn until the rows have left the
 * connection, not until they are read: a reader may run statements of its own meanwhile.
 */
export async function runStreamed(
  { sql, send, stream }: Required<Statement>,
  run: (statement: Statement) => Promise<unknown>,
  untilFree: () => Promise<unknown> | undefined,
): Promise<void> {
  // Older versions of knex leave the source running, and the connection blocked, when a reader quits.
  stream.on("pipe", (source: Readable) => stream.once("close", () => source.destroy()));

  let reading: Promise<unknown> | undefined;
  const heard: unknown[] = [];
  const start = async (): Promise<unknown> => {
    if (stream.destroyed) return undefined;
    reading = send();
    reading.catch((error: unknown) => heard.push(error));
    const response = await untilFree();
    if (heard.some(isFailure)) throw heard[0];
    return response;
  };

  try {
    await run({ sql, send: start, stream });
  } catch (error) {
    // knex passes on neither a refusal nor, from mysql2, a lost connection.
    if (heard.length === 0) stream.destroy(error as Error);
    throw error;
  }
  await reading?.catch(async (error: unknown) => {
    // The failure came after the turn, so the gate has yet to hear of it.
    if (isFailure(error)) await run({ sql, send: () => Promise.reject(error) });
  });
}

/** A reader that stops early destroys the stream with an AbortError. */
function isFailure(error: unknown): boolean {
  return read(error, "name") !== "AbortError";
}

export function hasNoReader(stream: Readable): boolean {
  return stream.readableFlowing === null && stream.listenerCount("readable") === 0;
}

/** Ends a stream early. Its reader must not take it for complete, nor the process crash. */
export function cutShort(stream: Readable, error: Error): void {
  stream.on("error", () => undefined).destroy(error);
}
