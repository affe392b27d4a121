import type { Readable, Writable } from "node:stream";
import type { Flow } from "../followed/engine.js";

/** The flow of a stream of rows. */
export function flowOf(stream: Readable): Flow {
  return {
    // A paused stream that still has listeners may only have a slow reader.
    isAbandoned: () =>
      !stream.readableFlowing &&
      stream.listenerCount("data") + stream.listenerCount("readable") === 0,
    stop: (error) => destroy(stream, error),
  };
}

/** The flow of a stream that the body writes to. */
export function flowInto(stream: Writable): Flow {
  let hasSource = false;
  stream.on("pipe", () => (hasSource = true));
  return {
    isAbandoned: () => !hasSource && !stream.writableEnded,
    stop: (error) => destroy(stream, error),
  };
}

function destroy(stream: Readable | Writable, error: Error): void {
  // Without a listener, the error would crash the process.
  stream.on("error", () => undefined);
  stream.destroy(error);
}
