import type { Readable } from "node:stream";
import { bindCallback } from "../../followed/engine.js";
import type { Transaction } from "../../followed/transaction.js";
import { read } from "../../../core/errors/inspect.js";

/** Under `ambient`, the source of a LOAD DATA LOCAL must not be read in the socket's context. */
export function bindInfile(transaction: Transaction, args: unknown[]): unknown[] {
  const [options, ...rest] = args;
  const open = read(options, "infileStreamFactory") as ((path: string) => Readable) | undefined;
  if (!open || !transaction.session.follower) return args;
  const infileStreamFactory = bindCallback(transaction, (path: string) => {
    const source = open(path);
    source.read = bindCallback(transaction, source.read.bind(source));
    source.emit = bindCallback(transaction, source.emit.bind(source));
    return source;
  });
  const { sql, values } = options as Record<string, unknown>;
  return [{ ...(options as object), sql, values, infileStreamFactory }, ...rest];
}
