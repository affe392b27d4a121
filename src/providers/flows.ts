import type { Readable } from "node:stream";
import type { Flow } from "../connection/lease.js";

/** The flow of a stream of rows. */
export function flowOf(stream: Readable): Flow {
  return {
    isAbandoned: () => stream.readableFlowing === null && stream.listenerCount("readable") === 0,
    // Without a listener, the error would crash the process.
    stop: (error) => void stream.on("error", () => undefined).destroy(error),
  };
}
