import type { Readable } from "node:stream";
import { flowOf } from "../../drivers/flows.js";
import { bindCallback, drainConnection, type FollowedTransaction } from "../../followed/engine.js";
import { wrapStreamCalls } from "./internals.js";

/**
 * Runs a streamed statement, holding its turn until the rows have left the connection, not until
 * they are read: a reader may run other statements meanwhile.
 */
export async function runStreamed(
  transaction: FollowedTransaction,
  sql: string,
  stream: Readable,
  start: () => Promise<unknown>,
): Promise<void> {
  // Under `ambient`, the reader must not run in the async context of the socket that brings the rows.
  wrapStreamCalls(stream, (method) => bindCallback(transaction, method));
  // Older versions of knex leave the source running, and the connection blocked, when a reader quits.
  stream.on("pipe", (source: Readable) => stream.once("close", () => source.destroy()));

  let reading: Promise<unknown> | undefined;
  let failure: { readonly error: unknown } | undefined;
  let isReadersError = false;

  async function send(): Promise<unknown> {
    if (stream.destroyed) return undefined;
    // A reader that fails or quits destroys the stream. A driver's error is only emitted on it.
    stream.prependOnceListener("error", () => (isReadersError = stream.destroyed));
    reading = start().catch((error: unknown) => {
      if (!isReadersError) failure = { error };
    });
    const response = await drainConnection(transaction);
    if (failure) throw failure.error;
    return response;
  }

  try {
    await transaction.run({ sql, send, flow: flowOf(stream) });
  } catch (error) {
    // knex passes on neither a refusal nor, from mysql2, a lost connection.
    if (!failure) stream.destroy(error as Error);
    throw error;
  }
  await reading;
  // The failure came after the turn, so the engine has yet to hear of it.
  if (failure) await transaction.run({ sql, send: () => Promise.reject(failure?.error) });
}
