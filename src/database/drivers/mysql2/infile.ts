import type { Readable } from "node:stream";
import { read } from "../../../core/errors/inspect.js";
import { bindCallback, type FollowedTransaction } from "../../followed/engine.js";

/** Under `ambient`, the source of a LOAD DATA LOCAL must not be read in the socket's context. */
export function bindInfile(transaction: FollowedTransaction, args: unknown[]): unknown[] {
  const [options, ...rest] = args;
  const open = read(options, "infileStreamFactory") as ((path: string) => Readable) | undefined;
  if (!open || !transaction.ambient) return args;
  const infileStreamFactory = bindCallback(transaction, (path: string) => {
    const source = open(path);
    source.read = bindCallback(transaction, source.read.bind(source));
    source.emit = bindCallback(transaction, source.emit.bind(source));
    return source;
  });
  const { sql, values } = options as Record<string, unknown>;
  return [{ ...(options as object), sql, values, infileStreamFactory }, ...rest];
}
