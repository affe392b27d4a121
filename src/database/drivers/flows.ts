import type { Readable, Writable } from "node:stream";
import type { Flow } from "../followed/engine.js";

/** The flow of a stream of rows. */
export function flowOf(stream: Readable): Flow {
  return {
    // One that is paused may only be slow, unless its reader has also taken its listeners off.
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
